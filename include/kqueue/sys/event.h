/* BSD's kernel event queue, on Linux. kqueue(2) describes it.
 *
 * The layout and the values are libkqueue's, so programs built against that
 * library run unchanged. */
#ifndef _SYS_EVENT_H_
#define _SYS_EVENT_H_

#include <stdint.h>
#include <sys/types.h>

/* Programs test this to learn that kqueue is a library and not the kernel's. */
#define LIBKQUEUE 1

struct timespec;

struct kevent {
    uintptr_t ident;      /* what to watch: a descriptor, a signal, a process, any number */
    short filter;         /* EVFILT_* */
    unsigned short flags; /* EV_* */
    unsigned int fflags;  /* NOTE_* */
    intptr_t data;        /* as the filter defines it */
    void *udata;          /* handed back untouched */
};

/* Evaluates each argument once. */
#define EV_SET(event_, ident_, filter_, flags_, fflags_, data_, udata_) do { \
    struct kevent *ev_set_target_ = (event_); \
    ev_set_target_->ident = (ident_); \
    ev_set_target_->filter = (filter_); \
    ev_set_target_->flags = (flags_); \
    ev_set_target_->fflags = (fflags_); \
    ev_set_target_->data = (data_); \
    ev_set_target_->udata = (udata_); \
} while (0)

#define EVFILT_READ      (-1)
#define EVFILT_WRITE     (-2)
#define EVFILT_VNODE     (-4)
#define EVFILT_PROC      (-5)
#define EVFILT_SIGNAL    (-6)
#define EVFILT_TIMER     (-7)
#define EVFILT_USER      (-11)
#define EVFILT_LIBKQUEUE (-12)
#define EVFILT_SYSCOUNT  12

/* Linux cannot serve these. A change that names one fails with EINVAL. */
#define EVFILT_AIO      (-3)
#define EVFILT_NETDEV   (-8)
#define EVFILT_FS       (-9)
#define EVFILT_LIO      (-10)
#define EVFILT_EMPTY    (-13)
#define EVFILT_PROCDESC (-14)
#define EVFILT_SENDFILE (-15)

/* What a change does. */
#define EV_ADD       0x0001 /* add the knote, or modify it; enables it too */
#define EV_DELETE    0x0002
#define EV_ENABLE    0x0004
#define EV_DISABLE   0x0008 /* keep it from being reported */
#define EV_RECEIPT   0x0040 /* answer with an EV_ERROR entry even on success */
#define EV_KEEPUDATA 0x0200 /* leave its udata alone */

/* What a delivery does. */
#define EV_ONESHOT  0x0010 /* deletes the knote */
#define EV_CLEAR    0x0020 /* resets it */
#define EV_DISPATCH 0x0080 /* disables it */

/* For filters that Linux cannot serve. A change that has it fails with EINVAL. */
#define EV_FORCEONESHOT 0x0100

/* Ignored in changes. Only the last two are ever returned. */
#define EV_SYSFLAGS 0xF000
#define EV_DROP     0x1000
#define EV_FLAG1    0x2000
#define EV_FLAG2    0x4000
#define EV_ERROR    0x4000 /* data is the errno of a change, or 0 */
#define EV_EOF      0x8000

/* EVFILT_READ and EVFILT_WRITE */
#define NOTE_LOWAT     0x0001 /* wait for at least `data` bytes */
#define NOTE_FILE_POLL 0x0002 /* report a regular file even at its end */

/* EVFILT_VNODE */
#define NOTE_DELETE      0x0001
#define NOTE_WRITE       0x0002
#define NOTE_EXTEND      0x0004
#define NOTE_ATTRIB      0x0008
#define NOTE_LINK        0x0010
#define NOTE_RENAME      0x0020
#define NOTE_REVOKE      0x0040
#define NOTE_TRUNCATE    0x0080
#define NOTE_CLOSE       0x0100
#define NOTE_CLOSE_WRITE 0x0200
#define NOTE_READ        0x0400
#define NOTE_OPEN        0x0800

/* EVFILT_PROC */
#define NOTE_EXIT       0x80000000
#define NOTE_EXITSTATUS 0x04000000 /* Darwin's; the status comes without it too */
#define NOTE_PCTRLMASK  0xf0000000
#define NOTE_PDATAMASK  0x000fffff

/* These need privileges on Linux. Asking for one fails with ENOTSUP. */
#define NOTE_FORK     0x40000000
#define NOTE_EXEC     0x20000000
#define NOTE_TRACK    0x00000001
#define NOTE_TRACKERR 0x00000002
#define NOTE_CHILD    0x00000004

/* EVFILT_TIMER: the unit of `data`, which is milliseconds if none is given. */
#define NOTE_SECONDS  0x0001
#define NOTE_USECONDS 0x0002
#define NOTE_NSECONDS 0x0004
#define NOTE_MSECONDS 0x0010
#define NOTE_ABSTIME  0x0008 /* `data` is a time of day, counted from the epoch */
#define NOTE_ABSOLUTE NOTE_ABSTIME

/* EVFILT_USER: how a change combines its low 24 bits with the knote's. */
#define NOTE_FFNOP      0x00000000
#define NOTE_FFAND      0x40000000
#define NOTE_FFOR       0x80000000
#define NOTE_FFCOPY     0xc0000000
#define NOTE_FFCTRLMASK 0xc0000000
#define NOTE_FFLAGSMASK 0x00ffffff
#define NOTE_TRIGGER    0x01000000

/* EVFILT_LIBKQUEUE: numbers, not bits. */
#define NOTE_VERSION            1
#define NOTE_VERSION_STR        2
#define NOTE_THREAD_SAFE        3
#define NOTE_FORK_CLEANUP       4
#define NOTE_DEBUG              5
#define NOTE_DEBUG_PREFIX       6
#define NOTE_DEBUG_FUNC         7
#define NOTE_FILE_POLL_INTERVAL 8

/* EVFILT_NETDEV and EVFILT_FS, only so that code compiles. */
#define NOTE_LINKUP    0x0001
#define NOTE_LINKDOWN  0x0002
#define NOTE_LINKINV   0x0004
#define VQ_NOTRESP     0x0001
#define VQ_NEEDAUTH    0x0002
#define VQ_LOWDISK     0x0004
#define VQ_MOUNT       0x0008
#define VQ_UNMOUNT     0x0010
#define VQ_DEAD        0x0020
#define VQ_ASSIST      0x0040
#define VQ_NOTRESPLOCK 0x0080

/* For kqueuex. */
#define KQUEUE_CLOEXEC 0x00000001

#ifdef __cplusplus
extern "C" {
#endif

int kqueue(void);
int kqueue1(int flags);
int kqueuex(unsigned int flags);

int kevent(int kq, const struct kevent *changelist, int nchanges, struct kevent *eventlist,
           int nevents, const struct timespec *timeout)
/* A 32-bit program chooses the width of its time_t, and the library has the call for both. */
#if __SIZEOF_POINTER__ == 4 && (defined(__USE_TIME_BITS64) || defined(_REDIR_TIME64))
    __asm__("kevent_time64")
#endif
    ;

/* Frees what closed queues still hold now, and not only in the next kqueue(). */
void libkqueue_drain_pending_close(void);

#ifdef __cplusplus
}
#endif

#endif
