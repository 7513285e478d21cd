//! Durations, sizes, rates and percentages, read and written.

use std::time::Duration;

use super::text::excerpt;

/// The longest duration that is accepted: what `1y` stands for, which is 365.25 days.
const LONGEST: Duration = Duration::from_hours(365 * 24 + 6);

/// Parses a duration such as `50ms`, `1.5 s` or `1m30s`. It is rounded down to whole microseconds,
/// as the times of events are.
pub fn duration(text: &str) -> Result<Duration, String> {
    exact_duration(text).map(whole_micros)
}

/// Rounds a duration down to whole microseconds.
pub fn whole_micros(duration: Duration) -> Duration {
    Duration::new(duration.as_secs(), duration.subsec_micros() * 1000)
}

/// Parses a duration to the nanosecond.
pub fn exact_duration(text: &str) -> Result<Duration, String> {
    let word = text.trim().to_lowercase().replace(['µ', 'μ'], "u");
    let shown = excerpt(text.trim());
    if word.starts_with('-') {
        return Err(format!("`{shown}` is negative, which a duration cannot be"));
    }
    if word.parse::<f64>().is_ok_and(|number| number != 0.0 && number.is_finite()) {
        return Err(format!("`{shown}` needs a unit, as in {shown}ms or {shown}s"));
    }
    match humantime::parse_duration(&word) {
        Ok(duration) if duration <= LONGEST => Ok(duration),
        Ok(_) => Err(format!("`{shown}` is longer than the limit of a year")),
        Err(_) => Err(format!("`{shown}` is not a duration such as 50ms, 1.5s or 2m")),
    }
}

/// Writes a duration to the microsecond, so that [`duration`] reads the same value back.
pub fn format_duration(duration: Duration) -> String {
    let micros = duration.as_micros();
    let (unit, per_unit, digits) =
        if micros >= 1_000_000 { ("s", 1_000_000, 6) } else { ("ms", 1000, 3) };
    let number = format!("{}.{:0digits$}", micros / per_unit, micros % per_unit);
    format!("{}{unit}", number.trim_end_matches('0').trim_end_matches('.'))
}

/// Writes a duration to about three digits: `0.42 ms`, `301 ms`, `12.3 s`.
pub fn rounded(duration: Duration) -> String {
    // Each bound is the value that would round up to the start of the next range.
    match duration.as_secs_f64() * 1000.0 {
        0.0 => "0 ms".to_owned(),
        millis @ ..0.995 => format!("{millis:.2} ms"),
        millis @ ..9.95 => format!("{millis:.1} ms"),
        millis @ ..1999.5 => format!("{millis:.0} ms"),
        millis @ ..9995.0 => format!("{:.2} s", millis / 1000.0),
        millis @ ..999_500.0 => format!("{:.1} s", millis / 1000.0),
        millis => format!("{:.0} s", millis / 1000.0),
    }
}

/// A duration in milliseconds, to the microsecond.
pub fn millis(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

/// Parses a number of bytes, such as `400`, `10KB` or `1 MiB`.
pub fn size(text: &str) -> Result<u64, String> {
    let size = text.trim().parse::<bytesize::ByteSize>().map(|size| size.as_u64());
    size.map_err(|_| format!("`{}` is not a size such as 500B, 10KB or 1MiB", excerpt(text)))
}

/// Writes a number of bytes, rounded, in decimal units.
pub fn format_size(bytes: u64) -> String {
    bytesize::ByteSize(bytes).display().si().to_string()
}

/// How a rate may end, and how many bits that stands for.
pub const RATE_UNITS: [(&str, u64); 7] =
    [("B/s", 8), ("bit/s", 1), ("b/s", 1), ("bit", 1), ("bps", 1), ("BPS", 1), ("Bps", 8)];
/// The lowest rate, in bits a second.
pub const LOWEST_RATE: u64 = 1000;

/// Parses a rate such as `1Gbps`, `100 Mbit/s` or `12.5MB/s` into bits a second. `B/s` and `Bps`
/// mean bytes.
pub fn bandwidth(text: &str) -> Result<u64, String> {
    let refusal = || format!("`{}` is not a rate such as 100Mbps, 1Gbps or 10MB/s", excerpt(text));
    let compact = text.replace(' ', "");
    let (amount, bits_per_unit) = RATE_UNITS
        .iter()
        .find_map(|(unit, bits)| Some((compact.strip_suffix(unit)?, *bits)))
        .ok_or_else(refusal)?;
    let bits = size(amount).map_err(|_| refusal())?.saturating_mul(bits_per_unit);
    if bits < LOWEST_RATE {
        return Err(format!("`{}` is below the lowest rate, 1kbps", excerpt(text)));
    }
    Ok(bits)
}

/// Writes a rate in Mbps, or `unlimited` for none.
pub fn format_bandwidth(bits_per_second: Option<u64>) -> String {
    bits_per_second.map_or("unlimited".to_owned(), |bits| format!("{} Mbps", bits as f64 / 1e6))
}

/// Parses a multiple, such as `1.5x`.
pub fn factor(text: &str) -> Option<f64> {
    text.trim().strip_suffix(['x', 'X', '×'])?.trim().parse().ok().filter(|it: &f64| it.is_finite())
}

/// 100% in parts per million, the unit in which shares such as a link's loss are kept.
pub const MILLION: u32 = 1_000_000;
/// 1% in parts per million.
const ONE_PERCENT: f64 = MILLION as f64 / 100.0;

/// Parses a percentage such as `10%` into parts per million. Only `0` may lack the sign.
pub fn percentage(text: &str) -> Result<u32, String> {
    if text.trim() == "0" {
        return Ok(0);
    }
    match text.trim().strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok()) {
        Some(percent @ 0.0..=100.0) => Ok((percent * ONE_PERCENT).round() as u32),
        _ => Err(format!("`{}` is not a percentage from 0% to 100%", excerpt(text))),
    }
}

/// Writes parts per million as a percentage.
pub fn format_percentage(parts_per_million: u32) -> String {
    format!("{}%", f64::from(parts_per_million) / ONE_PERCENT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations() {
        for text in ["1500ms", "1500 ms", "1.5s", "1.5 S", "1s 500ms", "1500000µs", "1.5 seconds"]
        {
            assert_eq!(duration(text), Ok(Duration::from_millis(1500)), "{text}");
        }
        assert_eq!(duration("0"), Ok(Duration::ZERO));
        assert_eq!(duration("1y"), Ok(LONGEST));
        assert_eq!(duration("50").unwrap_err(), "`50` needs a unit, as in 50ms or 50s");
        for text in ["", "-5ms", "1,5s", "fast", "99999999999999999999s", "2years", "NaN"] {
            assert!(duration(text).is_err(), "{text}");
        }
        for micros in [0, 1, 999, 50_000, 1_000_000, 10_000_000, 1_234_567] {
            let value = Duration::from_micros(micros);
            assert_eq!(duration(&format_duration(value)), Ok(value));
        }
    }

    #[test]
    fn sizes_and_rates() {
        assert_eq!(
            [size("10KB"), size("1 MB"), size("1MiB")],
            [Ok(10_000), Ok(1_000_000), Ok(1 << 20)]
        );
        for text in ["1Gbps", "1 Gbit/s", "1000 Mbps", "125MB/s", "1gbps", "1000000000bps"] {
            assert_eq!(bandwidth(text), Ok(1_000_000_000), "{text}");
        }
        for text in ["1000", "1GB", "0bps", "fastbps"] {
            assert!(bandwidth(text).is_err(), "{text}");
        }
        assert_eq!(percentage("12.5%"), Ok(125_000));
        assert!(
            percentage("101%").is_err()
                && percentage("0.1").is_err()
                && percentage("NaN%").is_err()
        );
    }
}
