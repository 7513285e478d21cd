//! A lesson on the dashboard: it runs the cluster to each moment, points, and waits for the learner.

use super::app::App;
use super::deck::{Answer, Deck};
use super::keys::Command;
use super::screen::Card;
use super::ui::Ui;
use crate::cluster::StartError;
use crate::lab::lesson::{Lesson, Step};
use crate::session::Witness;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Running,
    Waiting,
    HandedOver,
}

pub struct Tutor {
    lesson: Lesson,
    index: usize,
    phase: Phase,
    /// Steps before this one are rushed through, to get back to it.
    target: usize,
    /// About the last prediction, or about a claim that did not come true.
    verdict: Option<(bool, String)>,
}

/// The step that sets the scene of step `index`, and a deck with that scene.
fn stage_for(lesson: &Lesson, index: usize) -> Result<(usize, Deck), StartError> {
    let mut scenes =
        (0..=index).rev().filter_map(|at| Some((at, lesson.steps[at].scene.as_ref()?)));
    let (first, scene) = scenes.next().expect("the first step has a scene");
    let (cluster, beside) = scene.start()?;
    let witness = Witness::of(&cluster, None);
    Ok((first, Deck::live(cluster, beside, witness, None, false)?))
}

/// Begins at the step with the index `target`.
pub fn open(lesson: Lesson, target: usize) -> Result<App, StartError> {
    let (index, deck) = stage_for(&lesson, target)?;
    let mut app = App::new(deck);
    let mut tutor = Tutor { lesson, index, phase: Phase::Running, target, verdict: None };
    tutor.begin(&mut app.deck, &mut app.ui);
    app.tutor = Some(tutor);
    Ok(app)
}

impl Tutor {
    fn step(&self) -> &Step {
        &self.lesson.steps[self.index]
    }

    fn is_last(&self) -> bool {
        self.index + 1 == self.lesson.steps.len()
    }

    /// The index of the step to go on with, unless the lesson has got to its last.
    pub fn unfinished(&self) -> Option<usize> {
        (!self.is_last()).then_some(self.target)
    }

    /// Whether `key` is one that the lesson is waiting for.
    pub fn is_choice(&self, key: char) -> bool {
        let step = self.step();
        let is_letter = step
            .question
            .as_ref()
            .is_some_and(|question| ('a'..).take(question.choices.len()).any(|c| c == key));
        self.phase == Phase::Waiting
            && (is_letter || step.press.as_ref().is_some_and(|(wanted, _)| *wanted == key))
    }

    pub fn card(&self) -> Option<Card> {
        let (step, steps) = (self.step(), self.lesson.steps.len());
        let title = format!("{} · {} of {steps}", self.lesson.title, self.target + 1);
        let cue = match (self.phase, &step.question, &step.press) {
            (Phase::HandedOver, ..) => return None,
            (Phase::Running, ..) => {
                return Some(Card {
                    title,
                    text: "Watch.".into(),
                    cue: "Enter skips ahead".into(),
                    ..Card::default()
                });
            }
            (_, Some(_), _) => "Press the letter of your prediction".to_owned(),
            (_, _, Some((key, _))) => format!("Press {key}"),
            _ if self.is_last() => "Enter hands you the controls".to_owned(),
            _ => "Enter goes on".to_owned(),
        };
        let choices =
            step.question.as_ref().map_or(Vec::new(), |question| question.choices.clone());
        let asks = step.question.is_some() || step.press.is_some();
        Some(Card {
            title,
            verdict: self.verdict.clone(),
            text: step.say.clone(),
            choices,
            asks,
            cue,
        })
    }

    fn begin(&mut self, deck: &mut Deck, ui: &mut Ui) {
        let step = &self.lesson.steps[self.index];
        step.speed.iter().for_each(|&speed| deck.set_speed(speed));
        (ui.view, ui.replica) = (step.view.unwrap_or(ui.view), step.replica.unwrap_or(ui.replica));
        (ui.round, ui.popup) = (step.round, None);
        self.phase = Phase::Running;
        let Some(live) = &deck.live else { return };
        step.faults.iter().for_each(|fault| live.inject(fault.clone()));
        live.settle();
        let deadline = deck.view(|observed, _| Step::deadline(observed));
        if let Some(claim) = step
            .until
            .clone()
            .filter(|claim| !deck.view(|observed, beside| claim.holds(observed, beside)))
        {
            live.steer(|shared| {
                shared.goal = Some(Box::new(move |observed, beside, _| {
                    claim.holds(observed, beside) || observed.now() >= deadline
                }));
                shared.is_playing = true;
                shared.rush_until = (self.index < self.target).then_some(deadline);
            });
        }
    }

    /// Says whether the moment has just come.
    pub fn tick(&mut self, deck: &mut Deck, ui: &mut Ui) -> bool {
        let is_under_way =
            |deck: &Deck| deck.live.as_ref().is_some_and(|live| live.lock().goal.is_some());
        while self.phase == Phase::Running && !is_under_way(deck) {
            if self.index < self.target {
                self.press(deck);
                self.index += 1;
                self.begin(deck, ui);
                continue;
            }
            let broken: Vec<_> = deck.view(|observed, beside| {
                self.step()
                    .broken_claims(observed, beside)
                    .iter()
                    .map(|claim| claim.text.clone())
                    .collect()
            });
            if !broken.is_empty() {
                let words = format!(
                    "This run does not bear the lesson out. Expected: {}.",
                    broken.join("; ")
                );
                self.verdict = Some((false, words));
            }
            self.phase = Phase::Waiting;
            return true;
        }
        false
    }

    /// Injects the fault of the key that this step asks for, if it does.
    fn press(&self, deck: &Deck) {
        if let Some(((_, fault), live)) = self.step().press.as_ref().zip(deck.live.as_ref()) {
            live.inject(fault.clone());
        }
    }

    /// `None` leaves the command to the dashboard.
    pub fn obey(&mut self, command: Command, deck: &mut Deck, ui: &mut Ui) -> Option<Answer> {
        let step = self.step().clone();
        let goes_on = matches!(command, Command::Open | Command::Pause);
        let asks_nothing = step.question.is_none() && step.press.is_none();
        match (self.phase, command) {
            (Phase::HandedOver, Command::StepBefore)
            | (Phase::Running | Phase::Waiting, Command::Start) => {
                Some(self.go_to(self.target, deck, ui))
            }
            (Phase::HandedOver, _) => None,
            (_, Command::StepBefore) => Some(self.go_to(self.target.saturating_sub(1), deck, ui)),
            (Phase::Running, Command::Open) => {
                let horizon = deck.view(|observed, _| Step::deadline(observed));
                deck.live
                    .as_ref()?
                    .steer(|shared| shared.rush_until = shared.goal.as_ref().map(|_| horizon));
                Some(Ok(String::new()))
            }
            (Phase::Running, Command::Pause) => None,
            (Phase::Waiting, Command::Answer(letter)) => {
                let verdict = step.question.map(|question| {
                    let right = &question.choices[question.answer as usize - 'a' as usize];
                    if letter == question.answer {
                        (true, format!("Right: {right}."))
                    } else {
                        (false, format!("It turned out otherwise: {right}."))
                    }
                });
                self.press(deck);
                Some(self.go_on(verdict, deck, ui))
            }
            // A last card may well end in a suggestion, which should work at once.
            (Phase::Waiting, Command::Fault(_) | Command::Prompt)
                if self.is_last() && asks_nothing =>
            {
                self.go_on(None, deck, ui).err().map(Err)
            }
            (Phase::Waiting, _) if goes_on && asks_nothing => Some(self.go_on(None, deck, ui)),
            (Phase::Waiting, _) if goes_on => Some(Err(format!("{}.", self.card()?.cue))),
            (
                _,
                Command::Fault(_)
                | Command::Prompt
                | Command::Goto
                | Command::Step { .. }
                | Command::Jump { .. },
            )
            | (_, Command::Now | Command::Seek(_)) => {
                Some(Err("The lesson hands over the controls when it ends.".to_owned()))
            }
            _ => None,
        }
    }

    fn go_on(&mut self, verdict: Option<(bool, String)>, deck: &mut Deck, ui: &mut Ui) -> Answer {
        if self.is_last() {
            (self.phase, ui.round) = (Phase::HandedOver, None);
            deck.play(true);
            let verdict = verdict.map_or(String::new(), |(_, words)| words + " ");
            return Ok(format!("{verdict}The controls are yours; ? lists them."));
        }
        let next = self.index + 1;
        if self.lesson.steps[next].scene.is_some() {
            self.go_to(next, deck, ui)?;
        } else {
            (self.index, self.target) = (next, next);
            self.begin(deck, ui);
        }
        self.verdict = verdict;
        Ok(String::new())
    }

    /// A simulation repeats itself, so any step is reached by running its scene from the start.
    fn go_to(&mut self, target: usize, deck: &mut Deck, ui: &mut Ui) -> Answer {
        let (index, fresh) = stage_for(&self.lesson, target).map_err(|error| error.to_string())?;
        std::mem::replace(deck, fresh).finish(None);
        *ui = deck.view(|observed, _| Ui::new(&observed.run.topology));
        (self.index, self.target, self.verdict) = (index, target, None);
        self.begin(deck, ui);
        Ok(String::new())
    }
}
