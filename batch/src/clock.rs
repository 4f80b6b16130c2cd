//! Tells the time of day, for the date that results and witnesses record.

use std::time::{SystemTime, UNIX_EPOCH};

/// The present moment in UTC, as ISO 8601 writes it.
pub fn now() -> String {
    let seconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    // SAFETY: zeros are a valid `tm`, both pointers outlive the call, and `gmtime_r` uses no shared buffer.
    let time = unsafe {
        let mut time: libc::tm = std::mem::zeroed();
        libc::gmtime_r(&(seconds as _), &mut time);
        time
    };
    let (year, month, day) = (time.tm_year + 1900, time.tm_mon + 1, time.tm_mday);
    format!("{year}-{month:02}-{day:02}T{:02}:{:02}:{:02}Z", time.tm_hour, time.tm_min, time.tm_sec)
}
