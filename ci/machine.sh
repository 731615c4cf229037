# shellcheck shell=bash
# Virtual machines that run tests. Source it after ci/cross.sh.

: "${cache:?}"

# furnish ROOT ARCHITECTURE: gives the directory ROOT an init, a shell and the C libraries.
furnish() {
  local root=$1 system=$cache/system-$2
  unpack "$system" bookworm "$2" busybox-static libc6 libgcc-s1 libstdc++6 musl
  mkdir -p "$root"/{dev,mnt,proc,root,sys,tmp}
  chmod 1777 "$root/tmp"
  tar -C "$system" --exclude=gconv --exclude=share -c . | tar -C "$root" -x
  ln -s busybox "$root/bin/sh"
  cp ci/machine-init "$root/init"
}

# kernel_image SUITE ARCHITECTURE PATTERN: the newest kernel whose version matches.
kernel_image() {
  local package dir
  package=$(newest "$1" "$2" "linux-image-$3")
  dir=$cache/kernels/$package
  if [[ ! -d $dir/boot ]]; then
    unpack "$dir" "$1" "$2" "$package"
    rm -rf "${dir:?}"/{lib,usr}
  fi
  echo "$dir"/boot/vmlinuz-*
}

# boot ROOT ARCHITECTURE KERNEL CPUS LIMIT: runs the tests of ROOT, each for at most LIMIT seconds of
# the machine's time, and prints its console.
boot() {
  local root=$1 qemu=$cache/qemu program board console=ttyS0 packages
  local libraries=$qemu/usr/lib/x86_64-linux-gnu
  # Debian 12's emulator can starve a CPU when it counts instructions, so this is Debian 13's.
  if [[ ! -e $qemu/complete ]]; then
    packages=$(with_dependencies trixie amd64 qemu-system-x86 qemu-system-arm)
    # shellcheck disable=SC2086 # One word for each package.
    unpack "$qemu" trixie amd64 $packages
    touch "$qemu/complete"
  fi
  case $2 in
  amd64) program=x86_64 board=(-machine q35 -cpu qemu64) ;;
  i386) program=i386 board=(-machine q35 -cpu coreduo) ;;
  arm64) program=aarch64 board=(-machine 'virt,gic-version=3' -cpu neoverse-n1) console=ttyAMA0 ;;
  armhf) program=arm board=(-machine 'virt,highmem=off' -cpu cortex-a15) console=ttyAMA0 ;;
  esac
  # The machine's clock counts instructions, 8 ns for each, and skips the time in which every
  # CPU is idle. So no test runs out of time because the host is busy, and waiting costs nothing.
  local clock=(-accel tcg -icount 'shift=3,sleep=off' -rtc clock=vm)
  # The CPUs then take turns, and a turn lasts until the emulator's next timer. One that spins for
  # another would keep its turn for 100 ms. A packet filter is the one part of the emulator whose timer
  # can be set, so there is one on a hub that nothing is plugged into.
  clock+=(-netdev 'hubport,id=unplugged,hubid=0' -object 'filter-buffer,id=turns,netdev=unplugged,interval=200')
  # Many CPUs get a thread each instead, and the host's clock, so that they really run side by side.
  (($4 <= 4)) || clock=(-accel 'tcg,thread=multi')

  (cd "$root" && find . | cpio --quiet --create --format=newc --owner=0:0) >"$root.cpio"
  QEMU_MODULE_DIR=$libraries/qemu timeout --foreground 3h \
    "$libraries/ld-linux-x86-64.so.2" --library-path "$libraries" "$qemu/usr/bin/qemu-system-$program" \
    -L "$qemu/usr/share/qemu" -L "$qemu/usr/share/seabios" "${board[@]}" "${clock[@]}" -smp "$4" -m 2G \
    -nodefaults -nic none -display none -serial stdio -no-reboot -kernel "$3" -initrd "$root.cpio" \
    -append "console=$console quiet loglevel=1 nosoftlockup panic=-1 mitigations=off cryptomgr.notests trainshed.disposable limit=$5" \
    </dev/null 2>&1 | sed -u 's/\r$//; /unplugged has no peer\|reboot: Restarting/d'
}
