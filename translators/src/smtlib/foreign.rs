//! Tells the names of SMT-LIB theories that Saddle lacks, such as `str.len`, from misspelt ones. The first are reported
//! as unsupported, and the second as mistakes.

use crate::Error;
use crate::sexp::Sexp;

const PREFIXES: &str = "bv str. re. fp seq. set. bag. int. real. roundNearest roundToward";
const NAMES: &str = "select store concat exp sin cos tan sqrt rem match lambda par @ int_to_bv ubv_to_int sbv_to_int \
    RNE RNA RTP RTN RTZ String RegLan RoundingMode Float16 Float32 Float64 Float128";

/// The error for a name without a meaning here. `kind` says what it is used as.
pub fn unknown(place: &Sexp, name: &str, kind: &str) -> Error {
    if NAMES.split(' ').any(|known| known == name) || PREFIXES.split(' ').any(|prefix| name.starts_with(prefix)) {
        place.unsupported(format!("the {kind} `{name}`"))
    } else {
        place.malformed(format!("unknown {kind} `{name}`"))
    }
}
