# shellcheck shell=bash
# What the scripts share: installing Debian's packages, building, and running ctest.
#   SCHURC_BUILD_ROOT  where the builds go (default: build/)
#   SCHURC_JOBS        parallel jobs (default: one per core)

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build_root=${SCHURC_BUILD_ROOT:-$root/build}
jobs=${SCHURC_JOBS:-$(env -u OMP_NUM_THREADS nproc)}
# shellcheck disable=SC2034 # read by the scripts that source this file
debian_petsc=/usr/lib/petscdir

# libopenblas0-openmp displaces the reference BLAS, which is slow, and the serial OpenBLAS, which is not thread-safe.
build_packages=(build-essential cmake pkg-config libpetsc-real-dev libmetis-dev libsuitesparse-dev libopenblas0-openmp
  openmpi-bin zlib1g-dev)

say() {
  printf '==> %s\n' "$*"
}

fail() {
  printf '%s: %s\n' "$(basename "$0")" "$*" >&2
  exit 1
}

is_installed() {
  [[ $(dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null) =~ (^|$'\n')installed ]]
}

# Installs what building needs and the packages named. With PETSC_DIR set, the user provides everything.
install_packages() {
  local package remedy missing=() as_root=()
  [[ -z ${PETSC_DIR:-} ]] || return 0
  command -v apt-get >/dev/null ||
    fail "this is not Debian or Ubuntu: install PETSc, METIS and CMake, then set PETSC_DIR (see docs/installing.md)"
  for package in "${build_packages[@]}" "$@"; do
    is_installed "$package" || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  remedy="Run this as root, then try again:
  apt-get update && apt-get install --no-install-recommends ${missing[*]}"
  ((EUID == 0)) || command -v sudo >/dev/null || fail "packages are missing and there is no sudo. $remedy"
  ((EUID == 0)) || as_root=(sudo)
  say "Installing with ${as_root[*]:+sudo }apt-get: ${missing[*]}"
  "${as_root[@]}" env true || fail "packages are missing and sudo refused. $remedy"
  "${as_root[@]}" apt-get update -qq || say "apt-get update failed; trying the package lists at hand"
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" ||
    fail "the installation failed. $remedy"
}

# The build directory for a PETSc directory, such as build/petsc-real.
build_directory() {
  echo "$build_root/$(basename "$1")${PETSC_DIR:+${PETSC_ARCH:+-$PETSC_ARCH}}"
}

# configure BUILD PETSC [cmake options]
configure() {
  local options=(-DPETSC_DIR="$2" -DPETSC_ARCH="${PETSC_DIR:+${PETSC_ARCH:-}}")
  # For each program, GNU ld reads every library that Debian's PETSc needs, and so takes four times as long as gold.
  [[ -n ${PETSC_DIR:-} ]] || ! command -v ld.gold >/dev/null || options+=(-DCMAKE_EXE_LINKER_FLAGS=-fuse-ld=gold)
  say "Configuring $1 for the PETSc in $2"
  cmake -S "$root" -B "$1" --log-level=WARNING "${options[@]}" "${@:3}"
}

# build BUILD [targets]
build() {
  say "Building $1"
  cmake --build "$1" --parallel "$jobs" --target "${2:-all}" "${@:3}"
}

# run_tests BUILD [ctest options]
run_tests() {
  say "Testing $1"
  (cd "$1" && ctest --parallel "$jobs" --output-on-failure --no-tests=error "${@:2}")
}
