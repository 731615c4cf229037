# shellcheck shell=bash
# Finds what a script needs and installs what is missing. Source it, call `need` for each thing,
# then `install_missing`.

missing=()

# need PACKAGE CHECK...: notes Debian's PACKAGE as missing unless the command CHECK succeeds.
need() {
  local package=$1
  shift
  "$@" >/dev/null 2>&1 || missing+=("$package")
}

# links COMPILER FLAG...: whether an empty program can be built with these flags.
links() {
  local dir status=0
  dir=$(mktemp -d)
  echo 'int main(void) { return 0; }' >"$dir/empty.c"
  "$1" "$dir/empty.c" -o "$dir/empty" "${@:2}" || status=$?
  rm -r "$dir"
  return "$status"
}

install_missing() {
  ((${#missing[@]})) || return 0
  if ! command -v apt-get >/dev/null; then
    echo "Install your system's equivalent of these Debian packages: ${missing[*]}" >&2
    return 1
  fi
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
  ((EUID == 0)) || apt=(sudo "${apt[@]}")
  echo "Installing missing packages with ${apt[0]/env/apt-get}: ${missing[*]}"
  # One unreachable source fails the update, though the packages may come from another.
  "${apt[@]}" update || echo "apt-get update failed; trying the lists that are here" >&2
  "${apt[@]}" install --no-install-recommends "${missing[@]}" >/dev/null
}
