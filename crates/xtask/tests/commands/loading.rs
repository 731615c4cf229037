//! Which library, and which Blocks runtime, a program ends up with.

use anyhow::Result;
use xtask::aliases::OLD_SONAMES;
use xtask::workspace::VERSION;

use crate::install::installed;
use crate::outside::{BLOCKS_OUTPUT, C_OUTPUT, Project};

const FLAGS: &str = r#"-I"$LIB/../include" -L"$LIB" -Wl,-rpath,"$LIB" -Wl,--no-as-needed"#;
const OTHER_RUNTIME: &str = "cc -shared -fPIC other_runtime.c -o libother.so";

/// Lets `ldconfig` loose on the installation, and on nothing else. Returns what it lists.
fn ldconfig(project: &Project) -> Result<String> {
    project.shell(r#"PATH=$PATH:/sbin:/usr/sbin; ldconfig -n -v "$LIB""#)
}

/// The other runtime announces each copy that it makes.
fn check_other_runtime_wins(project: &Project, libraries: &str) -> Result<()> {
    project.shell(&format!(
        "clang -fblocks blocks.c {FLAGS} -L. -Wl,-rpath,. {libraries}"
    ))?;
    let output = project.shell("./a.out")?;
    assert!(
        output.starts_with("other runtime\n"),
        "{libraries}: {output}"
    );
    assert!(output.ends_with(BLOCKS_OUTPUT), "{libraries}: {output}");
    Ok(())
}

#[test]
fn a_blocks_runtime_that_the_program_links_wins() -> Result<()> {
    let (_prefix, project) = installed()?;
    project.shell(OTHER_RUNTIME)?;
    for libraries in [
        "-lother -ldispatch",
        "-ldispatch -lother",
        "other_runtime.c -ldispatch",
        "other_runtime.c -l:libdispatch.a -pthread -lm",
        "-l:libdispatch.a -lother -pthread -lm",
        "-static other_runtime.c -ldispatch -pthread -lm",
    ] {
        check_other_runtime_wins(&project, libraries)?;
    }
    Ok(())
}

#[test]
fn the_systems_blocks_runtime_works_in_either_order() -> Result<()> {
    let (_prefix, project) = installed()?;
    for libraries in ["-ldispatch -lBlocksRuntime", "-lBlocksRuntime -ldispatch"] {
        let script = format!("clang -fblocks blocks.c {FLAGS} {libraries} && ./a.out");
        assert_eq!(project.shell(&script)?, BLOCKS_OUTPUT, "{libraries}");
    }
    Ok(())
}

#[test]
fn a_library_gets_its_blocks_runtime_through_ours() -> Result<()> {
    let (_prefix, project) = installed()?;
    let output = project.shell(&format!(
        "clang -fblocks -shared -fPIC -Dmain=run blocks.c -o libuser.so {FLAGS} -ldispatch &&
         echo 'int run(void); int main(void) {{ return run(); }}' >host.c &&
         cc host.c -L. -Wl,-rpath,. -luser && ./a.out"
    ))?;
    assert_eq!(output, BLOCKS_OUTPUT);
    Ok(())
}

#[test]
#[cfg(target_env = "gnu")]
fn ldconfig_lists_the_old_names_and_they_lead_to_the_one_library() -> Result<()> {
    let (_prefix, project) = installed()?;
    let listing = ldconfig(&project)?;
    assert!(!listing.contains("ldconfig:"), "{listing}");
    for soname in OLD_SONAMES {
        assert!(listing.contains(&format!("\t{soname} -> ")), "{listing}");
    }

    project.check_plain_flags("")?;
    let all = OLD_SONAMES.map(|soname| format!("-l:{soname}")).join(" ");
    let output = project.shell(&format!(
        r#"cc app.c -I"$LIB/../include/kqueue" {FLAGS} {all} && TRAINSHED_ANNOUNCE=1 ./a.out"#
    ))?;
    let announcement = format!("trainshed: version {VERSION} is loaded\n");
    assert_eq!(output, announcement + C_OUTPUT);

    let alone = format!("clang -fblocks blocks.c {FLAGS} {all} && ./a.out");
    assert_eq!(project.shell(&alone)?, BLOCKS_OUTPUT);
    project.shell(OTHER_RUNTIME)?;
    check_other_runtime_wins(&project, &format!("{all} -lother"))
}

/// A preloaded library does not keep the loader from finding the real libdispatch too.
#[test]
fn preloading_keeps_another_libdispatch_from_starting() -> Result<()> {
    let (_prefix, project) = installed()?;
    project.shell(
        "cc -shared -fPIC other_dispatch.c -o libdispatch.so &&
         echo 'int main(void) { return 0; }' >empty.c &&
         cc empty.c -L. -Wl,-rpath,. -Wl,--no-as-needed -ldispatch",
    )?;
    assert_eq!(project.shell("./a.out")?, "other libdispatch\n");
    let preloaded = r#"LD_PRELOAD="$LIB/libdispatch.so" ./a.out"#;
    assert_eq!(project.shell(preloaded)?, "");
    Ok(())
}
