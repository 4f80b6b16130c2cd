# shellcheck shell=bash
# What the test scripts share. Each works in a scratch folder outside the checkout.

checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
scratch=$(mktemp -d)
chmod 755 "$scratch"
trap 'rm -rf "$scratch"' EXIT
cp -R "$checkout/tests/benchexec/." "$checkout/benchmarks" "$scratch"
chmod -R a+rX "$scratch"

fail() {
    echo "$0: $*" >&2
    exit 1
}

# expect LINE COMMAND...: the command succeeds, and this is the first line of its output.
expect() {
    local output
    output=$("${@:2}") || fail "status $? from: ${*:2}"
    [ "${output%%$'\n'*}" = "$1" ] || fail "expected $1, but got ${output%%$'\n'*} from: ${*:2}"
}

# unpack ARCHIVE FOLDER: prints the path of the single top folder.
unpack() {
    mkdir -p "$2"
    tar -C "$2" -xzf "$1"
    local tops=("$2"/*)
    [ "${#tops[@]}" -eq 1 ] || fail "the archive has ${#tops[@]} top entries"
    echo "${tops[0]}"
}
