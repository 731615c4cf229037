/* The classes of quality of service. */
#ifndef TRAINSHED_DISPATCH_QOS_H
#define TRAINSHED_DISPATCH_QOS_H

/* Most urgent first. */
enum {
    QOS_CLASS_USER_INTERACTIVE = 0x21,
    QOS_CLASS_USER_INITIATED = 0x19,
    QOS_CLASS_DEFAULT = 0x15,
    QOS_CLASS_UTILITY = 0x11,
    QOS_CLASS_BACKGROUND = 0x09,
    QOS_CLASS_UNSPECIFIED = 0x00
};
#define QOS_MIN_RELATIVE_PRIORITY (-15)
typedef unsigned int qos_class_t;
typedef qos_class_t dispatch_qos_class_t;

#endif
