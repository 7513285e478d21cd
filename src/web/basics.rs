//! What the page knows from the start: its menu of lessons and runs, its tabs and its keys.

use serde_json::{Value, json};

use super::limits::MOST_RECORDING_BYTES;
use crate::export::page::{LEFT_TO_BROWSER, browser_name, cells_json};
use crate::lesson::{BUILT_IN, EXERCISES, Lesson};
use crate::recording::{Recording, SHIPPED};
use crate::topology::Topology;
use crate::tui::keys;
use crate::view::View;

pub fn json() -> Value {
    let keys = keys::codes().filter(|code| !LEFT_TO_BROWSER.contains(code)).map(browser_name);
    json!({
        "cells": cells_json(),
        "views": Vec::from_iter(View::all().map(|view| format!("{view:?}"))),
        "keys": Vec::from_iter(keys),
        "menu": menu(),
        "mostFileBytes": MOST_RECORDING_BYTES,
    })
}

/// The menu's headings, each with its entries. An entry is a link, a name and a description.
fn menu() -> Value {
    let lesson = |name: String, text| {
        let title = Lesson::from_yaml(text).expect("built-in lessons are valid").title;
        json!([format!("learn={name}"), name, title])
    };
    let cluster = |key, name: &str, topology: &Topology| {
        json!([format!("{key}={name}"), name, topology.description])
    };
    let lessons =
        (0..).zip(BUILT_IN).map(|(number, (_, text))| lesson(u32::to_string(&number), text));
    let exercises = EXERCISES.iter().map(|&(name, text)| lesson(name.to_owned(), text));
    let runs = Topology::built_in().map(|topology| cluster("run", topology.name(), &topology));
    let replays = SHIPPED.iter().map(|&(name, bytes)| {
        let recording = Recording::from_bytes(bytes).expect("built-in recordings are whole");
        cluster("replay", name, &recording.run().topology)
    });
    json!([
        ["Lessons", Vec::from_iter(lessons)],
        ["Exercises", Vec::from_iter(exercises)],
        ["Clusters", Vec::from_iter(runs)],
        ["Recordings", Vec::from_iter(replays)],
    ])
}
