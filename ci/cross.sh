# shellcheck shell=bash
# Gets the compilers for another target. Source it after ci/needs.sh.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/trainshed
source ci/debian.sh

# describe TARGET: sets Debian's names for Rust's TARGET, `architecture` and the compiler's `prefix`.
describe() {
  case $1 in
  aarch64-unknown-linux-gnu) architecture=arm64 prefix=aarch64-linux-gnu ;;
  armv7-unknown-linux-gnueabihf) architecture=armhf prefix=arm-linux-gnueabihf ;;
  i686-unknown-linux-gnu) architecture=i386 prefix=i686-linux-gnu ;;
  x86_64-unknown-linux-gnu) architecture=amd64 prefix=x86_64-linux-gnu ;;
  x86_64-unknown-linux-musl) architecture=amd64 prefix=x86_64-linux-musl ;;
  esac
}

# need_c_compiler TARGET: notes the packages that compile C for TARGET, if they are missing.
need_c_compiler() {
  local architecture prefix
  describe "$1"
  case $1 in
  x86_64-*-gnu) need gcc command -v gcc ;;
  x86_64-*-musl) need musl-tools links "$prefix-gcc" ;;
  *)
    need "gcc-$prefix" command -v "$prefix-gcc"
    need "libc6-dev-$architecture-cross" test -e "/usr/$prefix/include/stdio.h"
    ;;
  esac
}

# has_std TARGET: whether the compiler that cargo would use has the standard library of TARGET.
has_std() {
  compgen -G "$("${RUSTC:-rustc}" --print target-libdir --target "$1")/libstd-*" >/dev/null
}

# use_rust_for TARGET...: has cargo use a compiler that can build for the targets.
#
# That is the usual one if rustup has added the targets to it. Otherwise Debian 12 has packages that
# need nothing but apt's mirror, and elsewhere rustup is asked to add them.
use_rust_for() {
  local target lacking=()
  for target; do
    has_std "$target" || lacking+=("$target")
  done
  if ((${#lacking[@]} == 0)); then
    return 0
  elif mirror bookworm >/dev/null; then
    use_debians_rust "$@"
  else
    rustup target add "${lacking[@]}"
  fi
}

use_debians_rust() {
  local dir=$cache/rust target architecture prefix packages
  if [[ ! -x $dir/rustc ]]; then
    packages=$(with_dependencies bookworm amd64 rustc-web | grep -E 'rust|^lib(llvm|z3|edit|xml|icu)')
    # shellcheck disable=SC2086 # One word for each package.
    unpack "$dir" bookworm amd64 $packages
    script "$dir/rustc" "LD_LIBRARY_PATH='$dir/usr/lib/x86_64-linux-gnu' exec '$dir/usr/bin/rustc'"
  fi
  export RUSTC=$dir/rustc
  for target; do
    describe "$target"
    if has_std "$target"; then
      continue
    elif [[ $target == *-musl ]]; then
      build_musl_std "$dir" "$target"
    else
      unpack "$dir" bookworm "$architecture" libstd-rust-web-dev
    fi
  done
}

# script FILE COMMAND: makes FILE a program that runs COMMAND with its own arguments added.
script() {
  printf '#!/bin/sh\n%s "$@"\n' "$2" >"$1"
  chmod +x "$1"
}

# build_musl_std DIR TARGET: Debian has no Rust for musl. This builds it, laid out as rustup's is.
build_musl_std() {
  local dir=$1 target=$2 gcc=$1/usr/lib/gcc/x86_64-linux-gnu/11 crate libdir
  # Debian's later unwinders call functions that only glibc has.
  unpack "$dir" bookworm amd64 rust-web-src libgcc-11-dev
  echo "Building Rust's standard library for $target" >&2
  crate=$(mktemp -d)
  cargo init --quiet --lib --vcs none --name empty "$crate"
  (cd "$crate" && RUSTC_BOOTSTRAP=1 RUSTFLAGS='-Zforce-unstable-if-unmarked -Cembed-bitcode=yes' \
    cargo build --quiet --release --target "$target" --target-dir . -Zbuild-std=std,panic_unwind,test)
  libdir=$("$RUSTC" --print target-libdir --target "$target")
  mkdir -p "$libdir/self-contained"
  cp /usr/lib/x86_64-linux-musl/{*crt*.o,libc.a} "$gcc"/crt{begin,end}{,S}.o "$libdir/self-contained"
  # The unwinder's references to these are weak, so a static program would find them null.
  as -o "$crate/strong.o" <<<'.globl pthread_once, pthread_mutex_lock, pthread_mutex_unlock'
  ld -r -z noexecstack -o "$crate/unwind.o" "$crate/strong.o" --whole-archive "$gcc/libgcc_eh.a"
  ar rcs "$libdir/self-contained/libunwind.a" "$crate/unwind.o"
  rm "$crate/$target"/release/deps/libempty-*
  cp "$crate/$target"/release/deps/*.{rlib,rmeta} "$libdir"
  rm -r "$crate"
}
