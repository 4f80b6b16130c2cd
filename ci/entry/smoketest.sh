#!/bin/sh
# SV-COMP's smoke test: verifies one example for each property, with its witness. It fails unless all is as expected.
set -eu
top=$(dirname "$(readlink -f "$0")")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# check VERDICT ENTRY_TYPE PROPERTY
check() {
    rm -f "$scratch/witness.yml"
    "$top/bin/saddle" solve "$scratch/drain.c" --semantics sv-comp --data-model ilp32 --property "$3" \
        --sv-witness "$scratch/witness.yml" >"$scratch/output"
    if [ "$(head -n 1 "$scratch/output")" != "$1" ] || ! grep -q "entry_type: $2" "$scratch/witness.yml"; then
        echo "$0: $3: expected $1 with a witness, but got:" >&2
        cat "$scratch/output" >&2
        exit 1
    fi
}

cat >"$scratch/drain.c" <<'END'
extern int __VERIFIER_nondet_int(void);
extern void reach_error(void);

int main(void) {
    int level = __VERIFIER_nondet_int();
    while (level > 0) level -= 2;
    if (level == -1) reach_error();
    return 0;
}
END
"$top/bin/saddle" --version
check YES invariant_set termination
check true invariant_set no-overflow
check false violation_sequence safety
echo "Saddle works."
