//! Reads times from JSON: a map of maps, a list of pairs, or a list of regions that each list
//! theirs.

use serde_json::{Map, Value};

use super::cells::{Notation, milliseconds};
use super::{LatencyTable, Samples, words_of};
use crate::input::InputError;

/// The keys under which an item of a list has its two regions and its time, best first.
const FROM: [&str; 6] = ["from", "regionfrom", "source", "src", "origin", "region"];
const TO: [&str; 5] = ["to", "regionto", "destination", "dst", "target"];
const TIME: [&str; 9] =
    ["ms", "rtt", "rttms", "latency", "latencyms", "median", "average", "avg", "mean"];

const MAP_SHAPE: &str = r#"expected {"data": {"region": {"region": milliseconds}}}"#;
const LIST_SHAPE: &str = r#"expected a list of {"from", "to", "ms"}, or of {"region", "averages": [{"regionTo", "average"}]}"#;

/// Parses any of the shapes, which may be under the key `data`.
pub fn read(text: &str) -> Result<LatencyTable, InputError> {
    // Python writes a missing time so, though JSON has no such word.
    let text = text.replace("\": NaN", "\": null").replace("\":NaN", "\":null");
    let mut values = serde_json::Deserializer::from_str(&text)
        .into_iter()
        .collect::<Result<Vec<Value>, _>>()
        .map_err(|error| InputError::at_line(error.line(), format!("not valid JSON: {error}")))?;
    // Several values, one on each line, are a list.
    let root = if values.len() == 1 { values.remove(0) } else { values.into() };
    let mut samples = Samples::default();
    let read = match root.as_object().and_then(|root| field(root, &["data"])).unwrap_or(&root) {
        Value::Array(items) => read_list(items, None, &mut samples),
        Value::Object(rows) => read_maps(rows, &mut samples),
        _ => Err(MAP_SHAPE.to_owned()),
    };
    read.map(|()| samples.into_table()).map_err(InputError::new)
}

/// The value of the first of `keys` that `object` has, whatever its case and punctuation.
fn field<'a>(object: &'a Map<String, Value>, keys: &[&str]) -> Option<&'a Value> {
    let named = |key: &&str| {
        object.iter().find(|(name, _)| words_of(name).concat().eq_ignore_ascii_case(key))
    };
    keys.iter().find_map(named).map(|(_, value)| value)
}

/// Reads a time, which may be left blank. `shape` is the error for anything else.
fn time(value: &Value, shape: &str) -> Result<Option<f64>, String> {
    match value {
        Value::Null => Ok(None),
        Value::String(cell) => milliseconds(cell, Notation { has_points: true, unit: 1.0 }),
        _ => Ok(Some(value.as_f64().ok_or(shape)?)),
    }
}

fn read_maps(rows: &Map<String, Value>, samples: &mut Samples) -> Result<(), String> {
    for (from, row) in rows {
        for (to, cell) in row.as_object().ok_or(MAP_SHAPE)? {
            if let Some(millis) = time(cell, MAP_SHAPE)? {
                samples.add_once(from, to, millis)?;
            }
        }
    }
    Ok(())
}

/// Reads a list of pairs or of regions. `source` is the region whose own list it is, if it is one.
fn read_list(items: &[Value], source: Option<&str>, samples: &mut Samples) -> Result<(), String> {
    for item in items {
        let item = item.as_object().ok_or(LIST_SHAPE)?;
        let label = |keys: &[&str]| match field(item, keys)? {
            Value::String(label) => Some(label.clone()),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        };
        let from = source.map(str::to_owned).or_else(|| label(&FROM)).ok_or(LIST_SHAPE)?;
        let is_of_objects = |list: &&Vec<Value>| list.iter().all(Value::is_object);
        let own_list = item.values().filter_map(Value::as_array).find(is_of_objects);
        match (label(&TO), field(item, &TIME), own_list) {
            (Some(to), Some(cell), _) => {
                if let Some(millis) = time(cell, LIST_SHAPE)? {
                    samples.add(&from, &to, millis)?;
                }
            }
            (None, _, Some(list)) if source.is_none() => read_list(list, Some(&from), samples)?,
            _ => return Err(LIST_SHAPE.to_owned()),
        }
    }
    Ok(())
}
