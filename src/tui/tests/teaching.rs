//! Tests of the lessons' pictures, the exercises, the glossary and the walk through a fork.

use super::*;
use crate::lesson::{Grade, all_built_in, tests::SOLUTIONS};
use crate::sentences::glossary;

impl User {
    fn small_screen(&mut self) -> String {
        let mut buffer = Buffer::empty(Rect::new(0, 0, 80, 24));
        self.app.draw(Look::default(), &mut buffer);
        screen::text_of(&buffer)
    }

    /// Waits at full speed until the card has `words` in its text or its feedback.
    fn waits_for_card(&mut self, words: &str) {
        self.app.playback.set_speed(100.0);
        let has_words = |card: screen::Card| {
            card.text.contains(words) || card.feedback.is_some_and(|it| it.text.contains(words))
        };
        self.wait(|app| app.card().is_some_and(has_words));
    }

    /// The grade of what the dashboard prints for handing in, once that is saved as a file.
    fn marked(&self, lesson: &Lesson) -> Grade {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, self.app.tutor.as_ref().unwrap().answers().concat()).unwrap();
        lesson.grade(0, &crate::lesson::read_answer(file.path()).unwrap()).unwrap()
    }

    /// Opens the exercise that has these `keys`, on four replicas.
    fn of_exercise(keys: &str) -> (Self, Lesson) {
        let scene = "{topology: {replicas: 4, signatures: simulated}}";
        let text = format!("title: t\nsteps: [{{scene: {scene}, say: Begin, {keys}}}]");
        let lesson = Lesson::from_yaml(&text).unwrap();
        let mut user = Self::of_lesson(&lesson, 0);
        user.waits_for_card("Begin");
        (user, lesson)
    }
}

fn words_of(text: &str) -> Vec<&str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

/// What a card's text names that a picture can show: replicas, blocks, rounds and times.
fn things_named(text: &str) -> Vec<String> {
    let words: Vec<_> = text.split_whitespace().collect();
    let mut things = Vec::new();
    for (place, raw) in words.iter().enumerate() {
        let Some(&word) = words_of(raw).first() else { continue };
        let before = place.checked_sub(1).map_or(".", |before| words[before]);
        let is_number = |digits: &str| digits.parse::<u32>().is_ok();
        let is_article = word == "A" && before.ends_with(['.', '?']);
        let is_letter = word.len() == 1
            && word.chars().all(|c| c.is_ascii_uppercase())
            && !is_article
            && before != "key";
        let is_round = before.eq_ignore_ascii_case("round") && is_number(word);
        let is_time =
            is_number(word) && words.get(place + 1).is_some_and(|unit| words_of(unit) == ["ms"]);
        let is_label = word.strip_suffix(|c: char| c.is_ascii_uppercase()).is_some_and(is_number);
        let is_letter = is_letter || is_label;
        if word.strip_prefix('r').is_some_and(is_number) || is_letter || is_round || is_time {
            things.push(word.to_owned());
        }
    }
    things
}

#[test]
fn at_80x24_every_card_is_whole_and_all_that_it_names_is_in_the_picture() {
    assert_eq!(things_named("A block. In round 3, r1's 3B took 200 ms."), ["3", "r1", "3B", "200"]);
    for (name, text) in all_built_in() {
        let lesson = Lesson::from_yaml(text).unwrap();
        let mut user = User::of_lesson(&lesson, 0);
        for (number, step) in (1..).zip(&lesson.steps) {
            user.waits_for_card(&step.say);
            let screen = user.small_screen();
            let card = &screen[screen.rfind(&format!("╭ {}", &lesson.title[..10])).unwrap()..];
            // In ASCII nothing is written in large type, so all can be read back.
            let mut plain = Buffer::empty(Rect::new(0, 0, 80, 24));
            user.app.draw(Look { ascii: true, ..Look::default() }, &mut plain);
            let rows = screen.lines().count() - card.lines().count();
            let plain = screen::text_of(&plain);
            let picture = plain.lines().take(rows).skip(2).collect::<Vec<_>>().join("\n");
            let context = format!("{name}, step {number}:\n{screen}");
            assert!(words_of(card).join(" ").contains(&words_of(&step.say).join(" ")), "{context}");
            // The Network view has a column for every replica, however few rows it has.
            assert!(
                !picture.contains(" · r0 to r") || user.app.ui.view == View::Network,
                "{context}"
            );
            // An exercise names rounds that are still to come.
            for thing in things_named(&step.say).into_iter().filter(|_| step.exercise.is_none()) {
                let is_it = |word: &&str| {
                    *word == thing || word.strip_suffix(char::is_uppercase) == Some(&thing)
                };
                // The replica that a key is to strike need not matter yet.
                let is_target =
                    step.press.is_some() && thing == format!("r{}", user.app.ui.replica);
                assert!(is_target || words_of(&picture).iter().any(is_it), "{thing} in {context}");
            }
            // A wrong prediction has the longest feedback, which takes a row from the next picture.
            let wrong =
                step.question.as_ref().map(|asked| if asked.answer == 'a' { 'b' } else { 'a' });
            user.types(
                &wrong.or(step.press.as_ref().map(|(key, _)| *key)).unwrap_or('\n').to_string(),
            );
        }
    }
}

#[test]
fn lessons_screens_and_the_manual_use_one_word_for_one_thing() {
    let pages = std::fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let snapshots =
        std::fs::read_dir("src/tui/screen/snapshots").unwrap().map(|entry| entry.unwrap().path());
    let mut texts: Vec<_> =
        pages.chain(snapshots).map(|path| std::fs::read_to_string(path).unwrap()).collect();
    texts.extend(all_built_in().iter().map(|(_, text)| text.to_string()));
    for text in texts {
        // A claim such as `notarize votes 4` is in the words of the claims' own language.
        // Only Kudzu has a first vote by that name, so a text that has one must speak of Kudzu.
        let is_allowed =
            |other: &str| other == "first vote" && text.to_lowercase().contains("kudzu");
        let words = words_of(&text);
        let is_of_claim = |place: usize| {
            let is_count = |word: &&str| *word == "at" || word.parse::<u32>().is_ok();
            words[place] == "votes" && words.get(place + 1).is_some_and(is_count)
        };
        let prose = (0..words.len()).filter(|&place| !is_of_claim(place)).map(|place| words[place]);
        let prose = format!(" {} ", prose.collect::<Vec<_>>().join(" "));
        for other in [
            "first vote",
            "supporter",
            "plain vote",
            "later vote",
            "also for",
            "finalize vote",
            "notarize vote",
        ] {
            assert!(
                is_allowed(other)
                    || !["", "s"].iter().any(|end| prose.contains(&format!(" {other}{end} "))),
                "{other}: {prose}"
            );
        }
    }
    let page = std::fs::read_to_string("docs/primer.md").unwrap();
    for protocol in testkit::shipped_protocols() {
        let observed =
            testkit::simulate(&format!("replicas: 7\nprotocol: {}", protocol.word()), &[], 0.0);
        for (term, meaning) in
            glossary::terms(&observed).into_iter().filter(|(term, _)| *term != "Hasty")
        {
            assert!(page.contains(&format!("| {term} | {meaning} |")), "{term}");
        }
    }
}

#[test]
fn the_glossary_is_behind_the_question_mark_and_scrolls_to_its_end() {
    let mut user = User::of_simulation();
    assert!(
        user.types("?").contains("Tab: the glossary") && user.types("\t").contains("Free to lie")
    );
    assert!(user.types(&"j".repeat(60)).contains("ICC with a fast path"));
    assert!(!user.types("kk").contains("ICC with a fast path"));
    let mut user = User::of_lesson(&Lesson::load("0".as_ref()).unwrap(), 0);
    assert!(user.types("?").contains("Free to lie"));
}

#[test]
fn every_exercise_is_solved_at_the_prompt() {
    for (name, solution) in SOLUTIONS {
        let lesson = Lesson::load(name.as_ref()).unwrap();
        let mut user = User::of_lesson(&lesson, 0);
        user.waits_for_card(&lesson.steps[0].say);
        solution.iter().for_each(|fault| drop(user.types(&format!(":{fault}\n"))));
        user.types(" ");
        user.waits_for_card("You did it");
        assert_eq!(user.marked(&lesson), Grade::Met(user.now()), "{name}");
        let screen = user.small_screen();
        assert!(user.app.card().unwrap().lines.iter().all(|it| screen.contains(it)), "{screen}");
        assert!(!user.screen().contains("[\u{a0}]"), "{name}");
    }
}

#[test]
fn an_exercise_keeps_to_its_limits_gives_hints_and_starts_again() {
    let lesson = Lesson::load("slow-round".as_ref()).unwrap();
    let mut user = User::of_lesson(&lesson, 0);
    user.waits_for_card("Make r0");
    assert!(user.small_screen().contains("c crash"));
    assert!(
        user.types(":")
            .lines()
            .last()
            .is_some_and(|it| it.contains("crash") && !it.contains("equivocate"))
    );
    user.press(KeyCode::Esc);
    assert!(user.types("e").contains("not `equivocate`") && user.faults().is_empty());
    assert!(user.types("u").contains("not `equivocate`"));
    assert!(
        user.types("H").contains("Hint 1 of 2") && user.types(":hint\n").contains("Hint 2 of 2")
    );
    assert!(user.types(":crash 5,6\n").contains("would touch 2"));
    user.press(KeyCode::Esc);
    assert!(user.types("jc").contains("Used 1 of 1 fault, 1 of 1 replica"));
    assert!(user.types("jc").contains("allows 1 fault, not 2"));
    user.types(" ");
    user.waits_for_card("can no longer be met. `r0 round 3 slow` never held. Round 3 went fast");
    assert_eq!((user.now(), user.app.ui.round), (Duration::from_millis(600), Some(3)));

    user.press(KeyCode::Home);
    user.waits_for_card("Make r0");
    assert!(user.types("jjjc").contains("Used 1 of 1 fault"));
    user.types(" ");
    user.waits_for_card("You did it");
    assert!(user.types("\n").contains("The controls are yours"));
    assert!(!user.types("e").contains("Cannot"));
}

#[test]
fn messages_taken_in_hand_count_against_the_budget() {
    let lesson = Lesson::load("fast-and-slow".as_ref()).unwrap();
    let mut user = User::of_lesson(&lesson, 0);
    user.waits_for_card("r3 has just proposed");
    assert!(user.types_slowly("nx").contains("Used 1 of 8 faults"));
    assert!(user.types_slowly("n\n").contains("not `deliver`"));
}

#[test]
fn faults_by_key_and_by_hand_in_mid_run_are_handed_in_with_their_times() {
    let lesson = Lesson::load("fast-and-slow".as_ref()).unwrap();
    let mut user = User::of_lesson(&lesson, 0);
    user.waits_for_card("r3 has just proposed");
    user.run_to(Duration::from_micros(512_345));
    for sender in [1, 2] {
        user.types(&format!(":drop {sender}->3 fast in round 3 sent 500ms\n"));
    }
    user.types(":at 1ms drop all->3 certificate for 1s\n ");
    user.waits_for_card("You did it");
    assert!(user.screen().contains("at 512.345ms drop 1->3 fast"), "{}", user.screen());
    assert_eq!(user.marked(&lesson), Grade::Met(user.now()));

    let (mut user, lesson) = User::of_exercise("goal: [stalled for 2s, r0 round 9 fast]");
    user.run_to(Duration::from_micros(1_234_567));
    user.types("jcjc ");
    user.waits_for_card("You did it");
    assert_eq!(user.marked(&lesson), Grade::Met(user.now()));
}

#[test]
fn the_verdict_needs_no_waiting() {
    // With no fault left the run skips ahead, although at this speed it would take an hour.
    let (mut user, _) = User::of_exercise("goal: stalled, budget: 1");
    user.app.playback.set_speed(0.01);
    user.types("c ");
    user.wait(|app| app.card().is_some_and(|card| card.feedback.is_some()));
    assert!(user.screen().contains("not met within 200 delta. `stalled` never held"));

    let (mut user, _) = User::of_exercise("goal: forked");
    user.press(KeyCode::End);
    user.waits_for_card("not met within 200 delta");

    let (mut user, _) = User::of_exercise("goal: [forked, within f]");
    user.types("cjc");
    user.waits_for_card("More than f=1");
    assert_eq!(user.now(), Duration::ZERO);
}

#[test]
fn a_round_that_amnesia_could_reopen_is_a_setback_and_no_verdict() {
    let (mut user, lesson) = User::of_exercise("goal: r0 round 3 implicit");
    user.run_to(Duration::from_secs(8));
    user.waits_for_card("Only a restart with amnesia");
    user.types(":restart 0 amnesia\n ");
    user.waits_for_card("You did it");
    assert_eq!(user.marked(&lesson), Grade::Met(user.now()));
}

#[test]
fn a_solution_that_rests_on_an_earlier_exercise_is_not_offered_for_handing_in() {
    let (mut user, _) =
        User::of_exercise("goal: r0 round 3 slow}, {say: Again, goal: r0 round 7 slow");
    user.types("jjjc ");
    user.waits_for_card("You did it");
    user.types("\n");
    user.waits_for_card("Again");
    user.types(" ");
    user.waits_for_card("press Home and solve it again");
    assert_eq!(user.app.tutor.as_ref().unwrap().answers().len(), 1);
}

#[test]
fn an_exercise_shows_all_its_limits_and_offers_only_keys_that_it_takes() {
    for (name, _) in SOLUTIONS {
        let lesson = Lesson::load(name.as_ref()).unwrap();
        let mut user = User::of_lesson(&lesson, 0);
        user.waits_for_card(&lesson.steps[0].say);
        let card = user.app.card().unwrap();
        let screen = user.small_screen();
        let limits = words_of(&card.instruction).join(" ");
        assert!(words_of(&screen).join(" ").contains(&limits), "{screen}");
        for view in View::all() {
            for hint in keys::hints::in_exercise(view, false, &card.verbs) {
                let Command::Fault(key) = hint.command else { continue };
                let offered = user.app.playback.with_observed(|observed, _| {
                    let fault = fault_keys::interpret(key, &user.app.ui, observed);
                    fault.map(|(fault, _)| fault.verb())
                });
                assert!(card.verbs.contains(&&*offered.unwrap()), "{name}: {}", hint.label);
            }
        }
    }
    let (mut user, _) = User::of_exercise("goal: forked, allow: crash, budget: 1");
    assert!(user.screen().contains("c crash") && !user.screen().contains("e equivocate"));
    assert!(!user.types("c").contains("c crash") && !user.screen().contains(": fault"));
}

#[test]
fn a_forked_replay_opens_at_its_round_and_walks_through_its_steps() {
    let sabotage = Some(testkit::sabotage("printed-unlock"));
    let recording = testkit::recording_of(&crate::lab::explore::Case::generate(
        &Topology::load("demo").unwrap(),
        sabotage,
        44,
    ));
    let explanation = crate::explanation::explain(&recording, Default::default()).unwrap();
    let mut user = User { app: App::for_replay(Player::new(recording).unwrap(), None) };
    user.app.tick();
    assert_eq!(
        (user.app.ui.round, user.app.playback.is_playing()),
        (Some(explanation.round), false)
    );
    insta::assert_snapshot!("fork", user.small_screen());
    for step in &explanation.steps {
        user.types("]");
        user.app.tick();
        assert_eq!((user.now(), user.app.card().unwrap().text), (step.at, step.text.clone()));
        let screen = user.small_screen();
        assert!(words_of(&screen).join(" ").contains(&words_of(&step.text).join(" ")), "{screen}");
        assert!(step.rule != "true rule" || screen.contains("NEVER CHECKED"), "{screen}");
    }
    assert!(user.types("]").contains("no further step") && user.types("[").contains("both ways"));
    assert!(
        !user.press(KeyCode::Esc).contains("How it forked")
            && user.types("[").contains("How it forked")
    );
}

#[test]
fn a_live_fork_is_explained_from_its_popup() {
    let mut user = User::of_simulation();
    user.types("ejeje ");
    user.wait(|app| app.ui.popup.is_some());
    assert!(user.types("]").contains("More than f lied"));
    assert!(user.types("]").contains("signs two blocks"));
}

#[test]
fn a_replay_that_opens_at_a_round_describes_it_until_it_plays() {
    let (_, bytes) = SHIPPED.iter().find(|(name, _)| *name == "equivocation").unwrap();
    let mut player = Player::new(Recording::from_bytes(*bytes).unwrap()).unwrap();
    Moment::Round(20).seek(&mut player).unwrap();
    let mut user = User { app: App::for_replay(player, Some(Moment::Round(20))) };
    assert!(
        user.screen().contains("Round 20 as r0 sees it")
            && user.screen().contains("▌ r0 has not entered round 20")
    );
    user.types(" ");
    assert_eq!(user.app.ui.round, None);
}
