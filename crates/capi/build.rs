//! The library's one piece of C, and its link arguments.

fn main() {
    cc::Build::new()
        .file("src/debug.c")
        .warnings_into_errors(true)
        .compile("trainshed_debug");
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libtrainshed.so.0");
    // Workers and signal handlers outlive `dlclose`, so their code has to stay mapped.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-changed=src/debug.c");
}
