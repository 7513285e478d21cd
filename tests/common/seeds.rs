//! How many seeds a slow test tries. The unit tests use this file too.

/// `few` in an ordinary run of the tests, and `all` where the variable `BANYAN_ALL_SEEDS` is set,
/// as it is by `.ci/full`.
pub fn few_or_all<T>(few: T, all: T) -> T {
    if std::env::var_os("BANYAN_ALL_SEEDS").is_some() { all } else { few }
}
