/* A user's program that opts into Darwin's headers. */
#include <os/lock.h>
#include <pthread/qos.h>
#include <stdio.h>

static os_unfair_lock lock = OS_UNFAIR_LOCK_INIT;

int main(void) {
    if (pthread_set_qos_class_self_np(QOS_CLASS_UTILITY, 0) != 0) return 1;
    os_unfair_lock_lock(&lock);
    printf("class: %#x\n", qos_class_self());
    os_unfair_lock_unlock(&lock);
    return 0;
}
