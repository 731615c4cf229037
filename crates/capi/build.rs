//! The library's pieces of C, and its link arguments.

/// What ThreadSanitizer intercepts, of the calls that the library makes with memory or descriptors
/// that its threads share. See `src/unchecked.c`.
const UNCHECKED: &str = "\
    malloc calloc realloc posix_memalign free memcpy memmove memset memcmp bcmp strlen \
    open open64 close dup3 fstat fstat64 fstatfs ioctl getsockopt poll ppoll sigaction \
    read readv pread64 write writev pwrite64 send sendmsg recv \
    epoll_create1 epoll_ctl epoll_wait epoll_pwait eventfd inotify_init1 signalfd";

fn main() {
    cc::Build::new()
        .file("src/debug.c")
        .warnings_into_errors(true)
        .compile("trainshed_debug");
    cc::Build::new()
        .file("src/callout.c")
        .flags([
            "-fasynchronous-unwind-tables",
            "-fno-exceptions",
            "-fno-lto",
        ])
        .warnings_into_errors(true)
        .compile("trainshed_callout");
    link_arg("-Wl,-soname,libtrainshed.so.0");
    // Workers and signal handlers outlive `dlclose`, so their code has to stay mapped.
    link_arg("-Wl,-z,nodelete");
    // ThreadSanitizer exists only for 64 bits, where each argument of a wrapped call is one word.
    if std::env::var("CARGO_CFG_TARGET_POINTER_WIDTH").is_ok_and(|bits| bits == "64") {
        wrap_unchecked_calls();
    }
    for file in [
        "build.rs",
        "src/callout.c",
        "src/debug.c",
        "src/unchecked.c",
    ] {
        println!("cargo::rerun-if-changed={file}");
    }
}

/// Only the shared library gets this: a static one is linked by its user.
fn wrap_unchecked_calls() {
    let names = UNCHECKED.split_whitespace();
    let wrappers: String = names.clone().map(|name| format!("WRAP({name})")).collect();
    let objects = cc::Build::new()
        .file("src/unchecked.c")
        .define("WRAPPERS", wrappers.as_str())
        .flags(["-fexceptions", "-fno-plt"])
        .warnings_into_errors(true)
        .compile_intermediates();
    objects.iter().for_each(|object| link_arg(object.display()));
    names.for_each(|name| link_arg(format!("-Wl,--wrap={name}")));
}

fn link_arg(argument: impl std::fmt::Display) {
    println!("cargo::rustc-cdylib-link-arg={argument}");
}
