//! How many of its seeds or inputs a slow test tries. The unit tests use this file too.

/// `few` in an ordinary run of the tests, and `all` where the variable `BANYAN_FULL_TESTS` is set,
/// as it is by `.ci/full`.
pub fn few_or_all<T>(few: T, all: T) -> T {
    if std::env::var_os("BANYAN_FULL_TESTS").is_some() { all } else { few }
}
