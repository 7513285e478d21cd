//! Turns a region as a topology writes it into its name: one word in lower case, which faults can
//! use and screens show.

use unicode_normalization::UnicodeNormalization;

use super::latency_file::words_of;
use crate::fault::Who;
use crate::input::text::excerpt;

/// The longest name of a place, in characters.
const MAX_PLACE_CHARS: usize = 100;
/// The longest name that is made from a label of a latency file, in bytes.
const MAX_LABEL_BYTES: usize = 40;

/// The name of a place. Dashes stand for its spaces, and for any punctuation that has a meaning in
/// faults.
pub fn of_place(place: &str) -> Result<String, String> {
    let lower = String::from_iter(place.to_lowercase().nfc());
    let words = lower.split(|c| !Who::can_be_in_name(c)).filter(|word| !word.is_empty());
    let name = Vec::from_iter(words).join("-");
    let objection = if name.chars().count() > MAX_PLACE_CHARS {
        format!("it is longer than the limit of {MAX_PLACE_CHARS} characters")
    } else if !name.contains(char::is_alphabetic) {
        "a name needs a letter, as `site-1` has".to_owned()
    } else if !Who::is_region(&name) {
        format!("faults give it another meaning, so write `site-{name}`")
    } else {
        return Ok(name);
    };
    Err(format!("`{}` cannot name a region: {objection}", excerpt(place)))
}

/// The name for a label of a latency file, which may be any text. Unless the label is plain, that
/// is its words with dashes, and `site-12` for `12`.
pub fn of_label(label: &str) -> String {
    let is_plain = |name: &String| {
        name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
            && name.len() <= MAX_LABEL_BYTES
            && Who::is_region(name)
    };
    let lower = String::from_iter(label.to_lowercase().nfc());
    let words = words_of(&lower).join("-");
    let fitted = |name: &str| name[..name.floor_char_boundary(MAX_LABEL_BYTES)].to_owned();
    let plain = [lower.replace(' ', "-"), fitted(&words)].into_iter().find(is_plain);
    plain.unwrap_or_else(|| fitted(&format!("site-{words}")))
}

#[cfg(test)]
mod tests {
    use crate::input::yaml::quote;
    use crate::topology::Topology;

    /// Each place, its name, and the name that it has as a label of a latency file.
    const PLACES: [[&str; 3]; 13] = [
        ["Den’enchōfu", "den’enchōfu", "den-enchōfu"],
        ["14618-US-Ashburn", "14618-us-ashburn", "site-14618-us-ashburn"],
        ["St. John's", "st.-john's", "st-john-s"],
        ["'s-Hertogenbosch", "'s-hertogenbosch", "s-hertogenbosch"],
        ["Washington, D.C.", "washington-d.c.", "washington-d-c"],
        ["Frankfurt (Oder)", "frankfurt-(oder)", "frankfurt-oder"],
        ["Biel/Bienne", "biel/bienne", "biel-bienne"],
        ["Trinidad & Tobago", "trinidad-&-tobago", "trinidad-tobago"],
        ["aws:us-east-1", "aws-us-east-1", "aws-us-east-1"],
        ["İzmir", "i\u{307}zmir", "i-zmir"],
        ["दिल्ली", "दिल्ली", "दिल-ली"],
        ["6th of October", "6th-of-october", "site-6th-of-october"],
        ["Stoke at Sea for Good", "stoke-at-sea-for-good", "stoke-at-sea-for-good"],
    ];

    fn among(places: &[&str], network: &str) -> Result<Topology, crate::InputError> {
        let places = Vec::from_iter(places.iter().map(|place| quote(place))).join(", ");
        Topology::from_yaml(&format!("replicas: [{places}]\nnetwork: {{{network}}}"))
    }

    #[test]
    fn real_places_name_regions_in_faults_and_are_written_back() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let from_file = format!("latency_file: '{}'", file.path().display());
        for [place, own_name, label_name] in PLACES {
            std::fs::write(&file, format!(",\"{place}\",b\n\"{place}\",,80\nb,80,")).unwrap();
            for (network, name) in [("delay: 40ms", own_name), (&from_file, label_name)] {
                let mut topology = among(&[place, "b"], network).unwrap();
                assert_eq!(topology.network.delay(0, 1).as_millis(), 40);
                for fault in ["at 1s crash % for 2s", "partition b|%", "delay %->b,% 5ms"] {
                    for spelling in [place, name, &format!("\"{place}\"")] {
                        let read = topology.parse_fault(&fault.replace('%', spelling)).unwrap();
                        assert_eq!(read.to_string(), fault.replace('%', name));
                        topology.add_fault(read).unwrap();
                    }
                }
                assert_eq!(Topology::from_yaml(&topology.to_yaml()), Ok(topology));
            }
        }
    }

    #[test]
    fn a_fault_may_leave_out_accents_and_punctuation_if_one_region_fits() {
        let places = ["Den’enchōfu", "Sa\u{303}o Paulo", "a", "b", "a b", "Köln", "Kôln"];
        let topology = among(&places, "delay: 1ms").unwrap();
        for (typed, name) in [
            ("den'enchofu", "den’enchōfu"),
            ("Sa\u{303}o Paulo", "são-paulo"),
            ("sao paulo, a, b", "são-paulo,a,b"),
            ("'3'", "3"),
            ("köln,a b", "köln,a-b"),
        ] {
            let fault = topology.parse_fault(&format!("crash {typed}")).unwrap();
            assert_eq!(fault.to_string(), format!("crash {name}"));
        }
        assert!(topology.parse_fault("crash koln").unwrap_err().message.contains("did you mean"));
    }

    #[test]
    fn a_name_that_faults_would_misread_is_refused_with_the_cause() {
        for (place, cause) in [
            ("4", "needs a letter"),
            ("r2", "write `site-r2`"),
            ("1b", "write `site-1b`"),
            ("Leader", "write `site-leader`"),
            (&"x".repeat(101), "limit of 100"),
        ] {
            assert!(among(&[place, "b"], "delay: 1ms").unwrap_err().message.contains(cause));
        }
    }
}
