//! Leading a learner through a lesson on the dashboard. For each step the tutor runs the cluster to
//! the step's moment, selects what to look at, shows the step's text and waits for a key.

use std::collections::BTreeMap;

use crate::cluster::StartError;
use crate::consensus::Round;
use crate::fault::Fault;
use crate::lesson::{Lesson, LessonStep, MAX_WAIT_DELTAS, Verdict};
use crate::sentences::feedback;
use crate::session::Session;
use crate::tui::keys::{Command, MessageKey};
use crate::tui::playback::{Playback, Reply};
use crate::tui::screen::{Card, CardKeys, Feedback};
use crate::tui::ui::Ui;

/// How far the current step has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// The cluster is running towards the step's moment.
    Running,
    /// The step's text is on screen, and the learner has to press a key.
    Waiting,
    /// The step is an exercise, and the learner has the controls until its goal is met or can no
    /// longer be.
    Trying { hints_given: usize },
    /// The lesson is over, and the learner has the dashboard's controls.
    HandedOver,
}

/// A lesson, and the learner's place in it.
pub struct Tutor {
    lesson: Lesson,
    /// The index of the step that the cluster is at.
    current: usize,
    /// The index of the step that the learner is at. While `current` is behind it, the steps in
    /// between are fast-forwarded without being shown.
    target: usize,
    phase: Phase,
    feedback: Option<Feedback>,
    /// Whether the learner has been told of a setback in the present attempt.
    has_told_setback: bool,
    /// How many exercises the learner has begun on this cluster. Marking runs each as the first.
    exercises_begun: usize,
    /// How many faults the cluster had been given when the last of those began.
    faults_before_attempt: usize,
    /// The lines of the latest solution to each exercise, by the index of its step.
    solutions: BTreeMap<usize, Vec<String>>,
}

/// Starts the cluster that step `target` runs on, paused. Returns it with the index of the step
/// that sets it up, which is `target` or an earlier one.
fn start_cluster_for(lesson: &Lesson, target: usize) -> Result<(usize, Playback), StartError> {
    let (setup_step, setup) = (0..=target)
        .rev()
        .find_map(|index| Some((index, lesson.steps[index].scene.as_ref()?)))
        .expect("the first step has a scene");
    let (cluster, companion) = setup.start()?;
    let session = Session::new(&cluster, None);
    Ok((setup_step, Playback::live(cluster, companion, session, None, false)?))
}

impl Tutor {
    /// Returns a tutor that is heading for the step with the index `target`, and the playback of
    /// its cluster. Nothing moves until [`begin_step`](Self::begin_step) is called.
    pub fn new(lesson: Lesson, target: usize) -> Result<(Self, Playback), StartError> {
        let (current, playback) = start_cluster_for(&lesson, target)?;
        let tutor = Self {
            lesson,
            current,
            target,
            phase: Phase::Running,
            feedback: None,
            has_told_setback: false,
            exercises_begun: 0,
            faults_before_attempt: 0,
            solutions: BTreeMap::new(),
        };
        Ok((tutor, playback))
    }

    /// The text to hand in for each exercise that the learner has solved with faults.
    pub fn answers(&self) -> Vec<String> {
        let solved = self.solutions.iter().filter(|(_, lines)| !lines.is_empty());
        solved.map(|(index, lines)| feedback::solution(index + 1, lines)).collect()
    }

    fn step(&self) -> &LessonStep {
        &self.lesson.steps[self.current]
    }

    fn is_at_last_step(&self) -> bool {
        self.current + 1 == self.lesson.steps.len()
    }

    /// The index of the step to go on with another time, unless the lesson has reached its last.
    pub fn unfinished_step(&self) -> Option<usize> {
        (!self.is_at_last_step()).then_some(self.target)
    }

    /// The index of the step that the learner is at.
    pub fn place(&self) -> usize {
        self.target
    }

    /// Whether the cluster is still running towards that step's moment.
    pub fn is_on_the_way(&self) -> bool {
        self.phase == Phase::Running
    }

    /// The learner's faults in the exercise on screen, if there is one, or why marking would not
    /// repeat them.
    pub fn attempt(&self, playback: &Playback) -> Result<Option<Vec<Fault>>, &'static str> {
        match self.exercises_begun {
            _ if self.step().exercise.is_none() || self.is_on_the_way() => Ok(None),
            1 => Ok(Some(playback.injected().split_off(self.faults_before_attempt))),
            _ => Err(feedback::NOTHING_TO_HAND_IN),
        }
    }

    /// Whether the lesson is waiting for `key`, as the letter of a prediction or as a fault key.
    pub fn is_waiting_for(&self, key: char) -> bool {
        let step = self.step();
        let choices = step.question.as_ref().map_or(0, |question| question.choices.len());
        let is_prediction = ('a'..).take(choices).any(|letter| letter == key);
        let is_fault_key = step.press.as_ref().is_some_and(|(wanted, _)| *wanted == key);
        self.phase == Phase::Waiting && (is_prediction || is_fault_key)
    }

    /// What the lesson's panel shows, until the controls are handed over.
    pub fn card(&self, playback: &Playback) -> Option<Card> {
        let step = self.step();
        let steps = self.lesson.steps.len();
        let title = format!("{} · {} of {steps}", self.lesson.title, self.target + 1);
        match self.phase {
            Phase::HandedOver => None,
            Phase::Running => Some(Card {
                title,
                text: "Watch.".into(),
                instruction: "Enter skips ahead".into(),
                ..Card::default()
            }),
            Phase::Waiting if step.exercise.is_some() => {
                let (text, lines) = self.hand_in();
                Some(Card {
                    title,
                    feedback: self.feedback.clone(),
                    text: text.to_owned(),
                    lines,
                    goal: self.goal(playback),
                    instruction: self.instruction(),
                    ..Card::default()
                })
            }
            Phase::Waiting => Some(Card {
                title,
                feedback: self.feedback.clone(),
                text: step.say.clone(),
                choices: step.question.as_ref().map_or(Vec::new(), |asked| asked.choices.clone()),
                awaited_key: step.press.as_ref().map(|&(key, _)| key),
                keys: if self.asks_for_key() { CardKeys::LessonAsking } else { CardKeys::Lesson },
                instruction: self.instruction(),
                ..Card::default()
            }),
            Phase::Trying { .. } => Some(Card {
                title,
                feedback: self.feedback.clone(),
                text: step.say.clone(),
                goal: self.goal(playback),
                keys: CardKeys::Exercise,
                verbs: playback.allowance().map(|it| it.verbs_left()).unwrap_or_default(),
                instruction: playback.allowance().map(|it| it.in_words()).unwrap_or_default(),
                ..Card::default()
            }),
        }
    }

    /// What the card of an exercise that has ended says about handing in, and the lines for that.
    fn hand_in(&self) -> (&'static str, Vec<String>) {
        let is_solved = self.feedback.as_ref().is_some_and(|verdict| verdict.is_right);
        match self.solutions.get(&self.current) {
            _ if is_solved && self.exercises_begun > 1 => {
                (feedback::NOTHING_TO_HAND_IN, Vec::new())
            }
            Some(lines) if is_solved && !lines.is_empty() => (feedback::HAND_IN, lines.clone()),
            _ => ("", Vec::new()),
        }
    }

    /// The claims of the current step's goal, each with whether it holds on screen.
    fn goal(&self, playback: &Playback) -> Vec<(String, bool)> {
        let claims = self.step().exercise.iter().flat_map(|exercise| &exercise.goal);
        playback.with_observed(|observed, companion| {
            claims.map(|claim| (claim.text.clone(), claim.holds(observed, companion))).collect()
        })
    }

    /// Whether the lesson has the controls or watches for a goal, so that its card is on screen.
    pub fn is_teaching(&self) -> bool {
        self.phase != Phase::HandedOver
    }

    /// Whether the current step asks for a prediction or a fault key, and so does not take Enter.
    fn asks_for_key(&self) -> bool {
        self.step().question.is_some() || self.step().press.is_some()
    }

    /// What the learner has to do to get past the current step.
    fn instruction(&self) -> String {
        match (&self.step().question, &self.step().press) {
            (Some(_), _) => "Press the letter of your prediction".to_owned(),
            (_, Some((key, _))) => format!("Press {key}"),
            _ if self.step().exercise.is_some() => "Home tries again, and Enter goes on".to_owned(),
            _ if self.is_at_last_step() => "Enter hands you the controls".to_owned(),
            _ => "Enter goes on".to_owned(),
        }
    }

    /// Selects what the current step looks at, injects its faults, and sets the cluster running
    /// towards its moment.
    pub fn begin_step(&mut self, playback: &mut Playback, ui: &mut Ui) {
        let step = &self.lesson.steps[self.current];
        if let Some(speed) = step.speed {
            playback.set_speed(speed);
        }
        ui.follow(step);
        ui.popup = None;
        self.phase = Phase::Running;

        let Some(run) = playback.live_run() else { return };
        for fault in &step.faults {
            run.inject(fault.clone());
        }
        run.wait_for_faults();
        let Some(claim) = step.until.clone() else { return };
        if playback.with_observed(|observed, companion| claim.holds(observed, companion)) {
            return;
        }
        let deadline = playback.with_observed(|observed, _| LessonStep::deadline(observed));
        // Marking looks at the claim only when something happens. An exercise must begin at the
        // same moment here, however the clock on screen moves in between.
        let is_marked = self.lesson.exercises().next().is_some();
        run.update(|shared| {
            shared.pause_when = Some(Box::new(move |observed, companion, events| {
                let may_stop = !is_marked || !events.is_empty();
                (may_stop && claim.holds(observed, companion)) || observed.now() >= deadline
            }));
            shared.is_playing = true;
            shared.fast_forward_to = (self.current < self.target).then_some(deadline);
        });
    }

    /// Moves the lesson on if the cluster has reached the current step's moment. Returns whether
    /// the learner's step has just become ready to show, or an exercise has just ended.
    pub fn tick(&mut self, playback: &mut Playback, ui: &mut Ui) -> bool {
        let is_on_its_way = |playback: &Playback| {
            playback.live_run().is_some_and(|run| run.lock().pause_when.is_some())
        };
        while self.phase == Phase::Running && !is_on_its_way(playback) {
            if self.current >= self.target {
                self.check_claims(playback);
                self.phase = Phase::Waiting;
                self.begin_exercise(playback);
                return true;
            }
            // This step is being skipped, so its key is pressed on the learner's behalf.
            self.inject_key_fault(playback);
            self.current += 1;
            self.begin_step(playback, ui);
        }
        matches!(self.phase, Phase::Trying { .. }) && self.judge_exercise(playback, ui)
    }

    /// Gives the learner the controls within the exercise's limits, if the current step is one.
    fn begin_exercise(&mut self, playback: &mut Playback) {
        let Some(exercise) = &self.step().exercise else { return };
        playback.begin_exercise(exercise);
        self.phase = Phase::Trying { hints_given: 0 };
        self.has_told_setback = false;
        self.exercises_begun += 1;
        self.faults_before_attempt = playback.injected().len();
    }

    /// Ends the exercise if it has its verdict, or else tells of a new setback. Returns whether it
    /// did either.
    fn judge_exercise(&mut self, playback: &mut Playback, ui: &mut Ui) -> bool {
        let Some((verdict, lines)) = playback.take_verdict() else {
            let Some(miss) = playback.setback().filter(|_| !self.has_told_setback) else {
                return false;
            };
            let text = feedback::setback(&miss.in_words());
            self.feedback = Some(Feedback { is_right: false, text });
            self.has_told_setback = true;
            return true;
        };
        let is_right = matches!(verdict, Verdict::Met(_));
        if is_right && self.exercises_begun == 1 {
            self.solutions.insert(self.current, lines);
        }
        let text = match verdict {
            Verdict::Met(at) => feedback::goal_met(at),
            Verdict::Missed(miss) if miss.is_early => feedback::goal_lost(&miss.in_words()),
            Verdict::Missed(miss) => feedback::goal_missed(MAX_WAIT_DELTAS, &miss.in_words()),
        };
        self.feedback = Some(Feedback { is_right, text });
        self.phase = Phase::Waiting;
        ui.round = self.round_of_verdict(playback).or(ui.round);
        true
    }

    /// The round that shows why the exercise has ended, which is that of a failed claim if any.
    fn round_of_verdict(&self, playback: &Playback) -> Option<Round> {
        let claims = self.step().exercise.iter().flat_map(|exercise| &exercise.goal);
        playback.with_observed(|observed, companion| {
            let rounds = claims.filter_map(|claim| {
                Some((claim.holds(observed, companion), claim.round_in(observed)?))
            });
            rounds.min().map(|(_, round)| round)
        })
    }

    /// Shows the exercise's next hint. After the last they start again.
    fn give_hint(&mut self, hints_given: usize) -> Reply {
        let hints = self.step().exercise.as_ref().map_or(&[][..], |exercise| &exercise.hints);
        let index = hints_given.checked_rem(hints.len()).ok_or("This exercise has no hint.")?;
        let text = format!("Hint {} of {}: {}", index + 1, hints.len(), hints[index]);
        self.feedback = Some(Feedback { is_right: false, text });
        self.phase = Phase::Trying { hints_given: index + 1 };
        Ok(String::new())
    }

    /// Tells the learner if anything that the current step claims has not come true.
    fn check_claims(&mut self, playback: &Playback) {
        let broken: Vec<_> = playback.with_observed(|observed, companion| {
            let claims = self.step().broken_claims(observed, companion);
            claims.iter().map(|claim| claim.text.clone()).collect()
        });
        if !broken.is_empty() {
            let text = feedback::not_borne_out(&broken);
            self.feedback = Some(Feedback { is_right: false, text });
        }
    }

    /// Injects the fault of the key that the current step asks for, if it asks for one.
    fn inject_key_fault(&self, playback: &Playback) {
        if let Some((_, fault)) = &self.step().press
            && let Some(run) = playback.live_run()
        {
            run.inject(fault.clone());
        }
    }

    /// Says whether `letter` answers the current step's question, if it has one.
    fn judge_prediction(&self, letter: char) -> Option<Feedback> {
        let question = self.step().question.as_ref()?;
        Some(Feedback { is_right: letter == question.answer, text: question.judge(letter) })
    }

    /// Carries out or refuses `command` if the lesson has a say in it. Returns `None` if the
    /// dashboard should carry it out as usual.
    pub fn intercept(
        &mut self,
        command: Command,
        playback: &mut Playback,
        ui: &mut Ui,
    ) -> Option<Reply> {
        match (self.phase, command) {
            (Phase::HandedOver, Command::PreviousLessonStep)
            | (Phase::Running | Phase::Waiting | Phase::Trying { .. }, Command::Start) => {
                Some(self.go_to_step(self.target, playback, ui))
            }
            (Phase::HandedOver, _) => None,
            (_, Command::PreviousLessonStep) => {
                Some(self.go_to_step(self.target.saturating_sub(1), playback, ui))
            }
            (Phase::Trying { hints_given }, Command::ShowHint) => Some(self.give_hint(hints_given)),
            (Phase::Trying { .. }, Command::Now) => {
                playback.skip_to_verdict().then(|| Ok(String::new()))
            }
            (Phase::Trying { .. }, _) => None,
            (Phase::Running, Command::Open) => {
                // Skip ahead to the step's moment, unless it has come in the meantime.
                let deadline = playback.with_observed(|observed, _| LessonStep::deadline(observed));
                playback.live_run()?.update(|shared| {
                    shared.fast_forward_to = shared.pause_when.is_some().then_some(deadline);
                });
                Some(Ok(String::new()))
            }
            (Phase::Running, Command::Pause) => None,
            (Phase::Waiting, Command::Answer(letter)) => {
                let feedback = self.judge_prediction(letter);
                self.inject_key_fault(playback);
                Some(self.finish_step(feedback, playback, ui))
            }
            // The last step may suggest a fault to try. So a fault key or the prompt ends the
            // lesson there, and is then left to the dashboard.
            (Phase::Waiting, Command::Fault(_) | Command::ShowLock | Command::Prompt)
                if self.is_at_last_step()
                    && !self.asks_for_key()
                    && self.step().exercise.is_none() =>
            {
                match self.finish_step(None, playback, ui) {
                    Ok(_) => None,
                    Err(refusal) => Some(Err(refusal)),
                }
            }
            (Phase::Waiting, Command::Open | Command::Pause) if self.asks_for_key() => {
                Some(Err(format!("{}.", self.instruction())))
            }
            (Phase::Waiting, Command::Pause) if self.step().exercise.is_some() => {
                Some(Err(format!("{}.", self.instruction())))
            }
            (Phase::Waiting, Command::Open | Command::Pause) => {
                Some(self.finish_step(None, playback, ui))
            }
            (
                _,
                Command::Fault(_)
                | Command::ShowLock
                | Command::Messages(MessageKey::Handle(_))
                | Command::Prompt
                | Command::Goto
                | Command::Step { .. }
                | Command::Jump { .. }
                | Command::Now
                | Command::Seek(_),
            ) => Some(Err("The lesson hands over the controls when it ends.".to_owned())),
            _ => None,
        }
    }

    /// Goes on to the next step, which shows `feedback`, or hands over the controls after the last.
    fn finish_step(
        &mut self,
        feedback: Option<Feedback>,
        playback: &mut Playback,
        ui: &mut Ui,
    ) -> Reply {
        if self.is_at_last_step() {
            self.phase = Phase::HandedOver;
            ui.round = None;
            ui.spotlight = Default::default();
            playback.set_playing(true);
            let feedback = feedback.map_or(String::new(), |feedback| feedback.text + " ");
            return Ok(format!("{feedback}The controls are yours; ? lists them."));
        }
        let next = self.current + 1;
        if self.lesson.steps[next].scene.is_some() {
            self.go_to_step(next, playback, ui)?;
        } else {
            self.current = next;
            self.target = next;
            self.begin_step(playback, ui);
        }
        self.feedback = feedback;
        Ok(String::new())
    }

    /// Goes to the step with the index `target` by running its cluster again from the start. This
    /// works for any step because a simulation always repeats itself.
    fn go_to_step(&mut self, target: usize, playback: &mut Playback, ui: &mut Ui) -> Reply {
        let (setup_step, new_playback) =
            start_cluster_for(&self.lesson, target).map_err(|error| error.to_string())?;
        let old_playback = std::mem::replace(playback, new_playback);
        old_playback.finish(None);
        *ui = playback.with_observed(|observed, _| Ui::of(observed.run()));
        self.exercises_begun = 0;
        self.current = setup_step;
        self.target = target;
        self.feedback = None;
        self.begin_step(playback, ui);
        Ok(String::new())
    }
}
