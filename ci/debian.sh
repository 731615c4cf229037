# shellcheck shell=bash
# Unpacks Debian packages of any architecture and suite into folders, without installing them.
#
# Apt runs with lists and a cache of its own, so this needs no privilege and changes nothing on the
# machine. Source it after setting `cache` to the directory that keeps the downloads.

: "${cache:?}"

# apt_for SUITE ARCHITECTURE COMMAND...: runs an apt command that sees only that part of Debian.
apt_for() {
  local suite=$1 architecture=$2 dir=$cache/apt/$1-$2
  local keyring=/usr/share/keyrings/debian-archive-keyring.gpg
  local options=(
    -o "Dir::Etc::SourceList=$dir/sources.list" -o Dir::Etc::SourceParts=/dev/null
    -o "Dir::State::Lists=$dir/lists" -o Dir::State::Status=/dev/null -o "Dir::Cache=$dir"
    -o "Dir::Cache::PkgCache=$dir/packages.bin" -o Debug::NoLocking=true
    -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
    -o "APT::Sandbox::User=$(id -un)" -o APT::Install-Recommends=false -o Acquire::Languages=none
  )
  # Debian removes a package's old versions, so lists that are a day old may name missing files.
  if [[ -z $(find "$dir/updated" -mtime -1 2>/dev/null) ]]; then
    mkdir -p "$dir/lists/partial" "$dir/archives/partial"
    {
      echo "deb [signed-by=$keyring] $(mirror bookworm) $suite main"
      [[ $suite != bookworm ]] ||
        echo "deb [signed-by=$keyring] $(mirror bookworm-security) $suite-security main"
    } >"$dir/sources.list"
    apt-get -qq "${options[@]}" -o APT::Update::Error-Mode=any update >&2
    touch "$dir/updated"
  fi
  "$3" "${options[@]}" "${@:4}"
}

# mirror SUITE: where this machine gets that suite from. Debian 12 is bookworm.
mirror() {
  # shellcheck disable=SC2016 # Apt expands it.
  apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $1" 2>/dev/null |
    sed -n 1p | grep .
}

# with_dependencies SUITE ARCHITECTURE PACKAGE...: the packages, and all that they cannot do without.
with_dependencies() {
  apt_for "$1" "$2" apt-get --simulate install "${@:3}" | awk '$1 == "Inst" { print $2 }'
}

# newest SUITE ARCHITECTURE PATTERN: the name that sorts last by version, of those that match.
newest() {
  apt_for "$1" "$2" apt-cache search --names-only "^$3\$" | cut -d' ' -f1 | sort -V | tail -n 1 |
    grep . || { echo "Debian $1 has no package like $3 for $2" >&2 && return 1; }
}

# unpack FOLDER SUITE ARCHITECTURE PACKAGE...: adds the packages' files to FOLDER, but not their
# dependencies. A package that is there already is not fetched again.
unpack() {
  local folder=$1 suite=$2 architecture=$3 package wanted=() downloads
  for package in "${@:4}"; do
    [[ -e $folder/.unpacked/${package}_$architecture ]] || wanted+=("$package")
  done
  ((${#wanted[@]})) || return 0
  echo "Fetching ${#wanted[@]} of Debian's packages into $folder" >&2
  mkdir -p "$folder/.unpacked"
  downloads=$(mktemp -d)
  (cd "$downloads" && apt_for "$suite" "$architecture" apt-get -qq download "${wanted[@]}")
  for package in "${wanted[@]}"; do
    dpkg-deb --extract "$downloads/$package"_*.deb "$folder"
    touch "$folder/.unpacked/${package}_$architecture"
  done
  rm -r "$downloads"
}
