//! Tests of the lessons' pictures, the exercises, the glossary and the walk through a fork.

use super::*;
use crate::lesson::{all_built_in, tests::SOLUTIONS};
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
        if word.strip_prefix('r').is_some_and(is_number) || is_letter || is_round || is_time {
            things.push(word.to_owned());
        }
    }
    things
}

#[test]
fn at_80x24_every_card_is_whole_and_all_that_it_names_is_in_the_picture() {
    assert_eq!(things_named("A block. In round 3, r1's B took 200 ms."), ["3", "r1", "B", "200"]);
    for (name, text) in all_built_in() {
        let lesson = Lesson::from_yaml(text).unwrap();
        let mut user = User::of_lesson(&lesson, 0);
        for (number, step) in (1..).zip(&lesson.steps) {
            user.waits_for_card(&step.say);
            let screen = user.small_screen();
            let (above, card) =
                screen.split_at(screen.rfind(&format!("╭ {}", &lesson.title[..10])).unwrap());
            let picture = above.lines().skip(2).collect::<Vec<_>>().join("\n");
            let context = format!("{name}, step {number}:\n{screen}");
            assert!(words_of(card).join(" ").contains(&words_of(&step.say).join(" ")), "{context}");
            // The Network view has a column for every replica, however few rows it has.
            assert!(
                !picture.contains(" · r0 to r") || user.app.ui.view == View::Network,
                "{context}"
            );
            for thing in things_named(&step.say) {
                assert!(words_of(&picture).contains(&&*thing), "{thing} in {context}");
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
        let text = format!(" {} ", words_of(&text).join(" "));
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
                !text.contains(&format!(" {other} ")) && !text.contains(&format!(" {other}s ")),
                "{other}: {text}"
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
        let answer: Vec<_> = solution.iter().map(ToString::to_string).collect();
        // The dashboard sees a stall on its clock, and grading sees it with the next event, which
        // can be later.
        let grade = lesson.grade(0, &answer).unwrap();
        assert!(
            matches!(grade, crate::lesson::Grade::Met(at) if at >= user.now()),
            "{name}: {grade:?}"
        );
        assert!(!user.screen().contains("[\u{a0}]"), "{name}");
    }
}

#[test]
fn an_exercise_keeps_to_its_limits_gives_hints_and_starts_again() {
    let lesson = Lesson::load("slow-round".as_ref()).unwrap();
    let mut user = User::of_lesson(&lesson, 0);
    user.waits_for_card("Make r0");
    assert!(user.types("e").contains("not `equivocate`") && user.faults().is_empty());
    assert!(user.types("u").contains("not `equivocate`"));
    assert!(
        user.types("H").contains("Hint 1 of 2") && user.types(":hint\n").contains("Hint 2 of 2")
    );
    assert!(user.types("c").contains("Used 1 of 1 fault"));
    assert!(user.types("jc").contains("allows 1 fault, not 2"));
    user.types(" ");
    user.waits_for_card("not met within 200 delta");
    assert_eq!(user.now(), Duration::from_millis(40_200));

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
        assert!(step.rule != "true rule" || screen.contains("wrongly unlocked"), "{screen}");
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
