//! Tests against public BLS test vectors. The vectors are not part of the project, and the tests
//! are skipped without them; see `docs/testing.md`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{Signature, bls};

/// The path of a set of vectors. If it is absent, says so and returns `None`.
fn locate(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data/bls").join(name);
    if !path.exists() {
        // Written directly, since the test harness hides `eprintln!` for passing tests.
        writeln!(std::io::stderr(), "skipped: the test vectors {name} are absent").unwrap();
    }
    path.exists().then_some(path)
}

/// Reads a file of `count` lines with three hex fields each.
fn rows(name: &str, separator: char, count: usize) -> Vec<[Vec<u8>; 3]> {
    let Some(path) = locate(name) else { return Vec::new() };
    let parse = |line: &str| {
        let fields: Vec<_> =
            line.split(separator).map(|field| hex::decode(field).unwrap()).collect();
        fields.try_into().unwrap()
    };
    let rows: Vec<_> = fs::read_to_string(path).unwrap().lines().map(parse).collect();
    assert_eq!(rows.len(), count);
    rows
}

/// Derives a key as an early draft of the standard did, since the vectors predate the current
/// KeyGen.
fn early_draft_key(seed: &[u8]) -> bls::SecretKey {
    let mut material = [0; 48];
    hkdf::Hkdf::<sha2::Sha256>::new(Some(b"BLS-SIG-KEYGEN-SALT-"), &[seed, &[0]].concat())
        .expand(&[0, 48], &mut material)
        .unwrap();
    bls::key_of(bls::Scalar::from_be_bytes_mod_order(&material)).unwrap()
}

/// The key whose signatures cancel those of `key`.
pub fn negate(key: &bls::SecretKey) -> bls::SecretKey {
    bls::key_of(-bls::scalar_of(key)).unwrap()
}

fn assert_signs(key: &bls::SecretKey, tag: &[u8], message: &[u8], expected: &[u8]) {
    let signature = bls::sign(key, tag, message);
    assert_eq!(signature.0, expected);
    assert!(bls::verify(&key.sk_to_pk(), tag, message, &signature));
    assert!(!bls::verify(&key.sk_to_pk(), tag, b"another message", &signature));
}

#[test]
fn signatures_of_our_suite() {
    for [message, seed, signature] in rows("sigs-ref/sig_g1_pop/fips_186_3_P256", ' ', 60) {
        assert_signs(&early_draft_key(&seed), bls::SIGNATURE_TAG, &message, &signature);
    }
}

#[test]
fn proofs_of_possession() {
    for [_, seed, proof] in rows("sigs-ref/pop_g1/fips_186_3_P256", ' ', 60) {
        let key = early_draft_key(&seed);
        assert_eq!(bls::prove_possession(&key).0, *proof);
        assert!(bls::is_possessed(&key.sk_to_pk(), &Signature(proof.try_into().unwrap())));
    }
}

#[test]
fn signatures_of_the_basic_suite() {
    let tag = b"BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_";
    for [key, message, signature] in rows("noble-min-sig-basic/min_sig.txt", ':', 128) {
        assert_signs(&bls::SecretKey::from_bytes(&key).unwrap(), tag, &message, &signature);
    }
}

/// Ethereum keeps its signatures in G2, where we keep our keys.
#[test]
fn points_of_g2_as_public_keys() {
    let Some(folder) = locate("eth-min-pk-pop/deserialization_G2") else { return };
    let mut accepted = 0;
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let case: serde_json::Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
        let text = case["input"]["signature"].as_str().unwrap();
        let bytes = hex::decode(text.trim_start_matches("0x")).unwrap();
        let usable = case["output"] == true && !path.to_string_lossy().contains("infinity");
        assert_eq!(bls::parse_key(&bytes).is_some(), usable, "{}", path.display());
        accepted += usize::from(usable);
    }
    assert_eq!(accepted, 1);
}
