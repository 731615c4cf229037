/* Makes a system call fail, or kill the process, for the rest of this process's life. */
#ifndef TESTS_FAULTS_SECCOMP_H
#define TESTS_FAULTS_SECCOMP_H

#include "check.h"
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>

static inline void install_filter(struct sock_filter *filter, unsigned short length) {
    struct sock_fprog program = { length, filter };
    needs_system_call(SYS_seccomp);
    CHECK_SYS(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    CHECK_SYS(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program));
}

static inline void answer_system_call(unsigned number, unsigned action) {
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, action),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    install_filter(filter, COUNT_OF(filter));
}

/* Unlike hiding /proc with a mount, this needs no privilege. */
static inline void fail_system_call(unsigned number, unsigned error) {
    answer_system_call(number, SECCOMP_RET_ERRNO | error);
#ifdef SYS_open
    /* musl opens files with the older call where there is one. */
    if (number == SYS_openat) fail_system_call(SYS_open, error);
#endif
}

#endif
