//! `banyan learn`

use std::path::PathBuf;

use super::output::{for_shell, print, print_built_in, print_verdict};
use super::{Failure, complain, list};
use crate::lab::lesson::{BUILT_IN, Broken, Lesson, numbered};
use crate::observe::Outcome;
use crate::stop::Stop;
use crate::tui;

#[derive(clap::Args)]
pub struct Arguments {
    /// A lesson's number or name, or a YAML file; without one, the list
    lesson: Option<PathBuf>,
    /// No dashboard: run the lesson and check that all it claims does happen
    #[arg(long, requires = "lesson")]
    headless: bool,
    /// Print a built-in lesson's YAML, to copy and change
    #[arg(long, requires = "lesson", conflicts_with = "headless")]
    print: bool,
    /// Begin at this step
    #[arg(long, default_value_t = 1, value_name = "N", requires = "lesson", conflicts_with_all = ["headless", "print"])]
    step: usize,
    #[command(flatten)]
    look: tui::Look,
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    let Some(name) = &arguments.lesson else {
        print(list::lessons()?.join("\n"))?;
        return Ok(Outcome::Passed);
    };
    if arguments.print {
        let name = name.to_string_lossy();
        return print_built_in("lesson", numbered(&name).unwrap_or(&name), BUILT_IN);
    }
    let lesson = Lesson::load(name)?;
    if arguments.headless {
        let broken = lesson.rehearse()?;
        broken.iter().try_for_each(|Broken { step, claim, actual }| {
            print_verdict(format!("step {step}: `{claim}` did not happen. {actual}"))
        })?;
        let counted = |count, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        let (steps, claims) =
            (counted(lesson.steps.len(), "step"), counted(broken.len(), "broken claim"));
        print_verdict(format!("{}: {steps}, {claims}", lesson.title))?;
        return Ok(if broken.is_empty() { Outcome::Passed } else { Outcome::Failed });
    }
    if !(1..=lesson.steps.len()).contains(&arguments.step) {
        return Err(Failure::BadInput(format!(
            "this lesson has steps 1 to {}",
            lesson.steps.len()
        )));
    }
    tui::require_terminal()?;
    let is_this = |(_, text): &(&str, &str)| {
        Lesson::from_yaml(text).is_ok_and(|built_in| built_in.title == lesson.title)
    };
    let next = BUILT_IN
        .iter()
        .position(is_this)
        .map(|index| index + 2)
        .filter(|&number| number <= BUILT_IN.len());
    let ending = tui::run_lesson(lesson, arguments.step - 1, arguments.look, &Stop::on_signals()?)?;
    ending.notes.iter().for_each(|note| complain("note", note));
    let advice = match ending.unfinished {
        Some(index) => {
            Some(format!("Go on with: banyan learn {} --step {}", for_shell(name), index + 1))
        }
        None => next.map(|number| format!("Next: banyan learn {number}")),
    };
    advice.map_or(Ok(()), print)?;
    // A fork that a lesson sets out to show is no failure.
    ending.error.map_or(Ok(Outcome::Passed), |error| Err(error.into()))
}
