use super::*;

#[test]
fn what_each_lesson_claims_does_happen() {
    assert_eq!(std::fs::read_dir("lessons").unwrap().count(), BUILT_IN.len());
    for (name, text) in BUILT_IN {
        let lesson = Lesson::from_yaml(text).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(lesson.rehearse().unwrap(), [], "{name}");
        assert!(
            lesson.steps.iter().map(|step| step.checks.len()).sum::<usize>() >= 3,
            "{name} claims too little"
        );
        assert!(
            lesson.steps.iter().any(|step| step.question.is_some() || step.press.is_some()),
            "{name} asks nothing"
        );
    }
}

const SCENE: &str = "title: t\nsteps:\n  - scene: {topology: {replicas: 4, signatures: simulated}}\n    say: hello\n";

#[test]
fn a_false_claim_and_a_moment_that_never_comes_are_reported() {
    let text = format!(
        "{SCENE}    until: r0 round 1 finalized\n    check: [r0 round 1 fast, r0 round 1 slow]\n  - {{until: forked, check: stalled, say: x}}\n  - {{check: stalled, say: x}}"
    );
    let broken = Lesson::from_yaml(&text).unwrap().rehearse().unwrap();
    let claims: Vec<_> = broken.iter().map(|broken| (broken.step, &*broken.claim)).collect();
    assert_eq!(claims, [(1, "r0 round 1 slow"), (2, "forked")]);
    assert!(broken[0].actual.starts_with("Round 1 went fast (100 ms)"));
}

#[test]
fn mistakes_in_a_lesson_have_their_line() {
    let cases = [
        ("    until: r9 round 1 fast", "line 5: `r9` is not a replica from r0 to r3"),
        (
            "    check: beside safe",
            "line 5: this claim is about a second cluster, but the scene has no `beside`",
        ),
        ("    press: {key: q, fault: heal}", "line 5: a key is one letter, and not q, which quits"),
        ("    view: rounds", "line 5: unknown view `rounds`; did you mean `round`?"),
        (
            "    choices: [x, y]\n    answer: c",
            "line 6: the answer is the letter of a choice, from a",
        ),
        ("    press: {key: c, fault: crash 7}", "line 5: there is no replica 7; they are 0 to 3"),
        (
            "  - scene: {topology: {replicas: 4}, script: [at 0ms r1 votes fast A to 0]}",
            "line 5: no earlier line proposes a block `a`",
        ),
    ];
    for (line, message) in cases {
        assert_eq!(Lesson::from_yaml(&format!("{SCENE}{line}")).unwrap_err().to_string(), message);
    }
    assert!(
        Lesson::from_yaml("title: t\nsteps: [{say: x}]")
            .unwrap_err()
            .message
            .contains("needs a `scene`")
    );
}

#[test]
fn a_scene_may_name_a_topology_beside_the_lesson_or_a_built_in_one() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("five.yaml", "replicas: 5"),
        ("rtt.csv", "from,to,ms\na,b,20"),
        (
            "lesson.yaml",
            "title: t\nsteps:\n- {say: a, scene: {topology: five.yaml}}\n- {say: b, scene: {topology: demo}}\n\
          - {say: c, scene: {topology: {replicas: [a, b], network: {latency_file: rtt.csv}}}}",
        ),
    ];
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let steps = Lesson::load(&folder.path().join("lesson.yaml")).unwrap().steps;
    assert_eq!(
        steps.into_iter().map(|step| step.scene.unwrap().topology.params.n()).collect::<Vec<_>>(),
        [5, 7, 2]
    );
}

#[test]
fn what_the_screen_writes_is_read_too() {
    let text = format!("{SCENE}    view: 3\n    speed: 0.5x\n    check: r0 round 1 finalised");
    let step = &Lesson::from_yaml(&text).unwrap().steps[0];
    assert_eq!((step.view, step.speed, step.checks.len()), (Some(View::Round), Some(0.5), 1));
    let long = SCENE.replace("hello", &"word ".repeat(101));
    assert!(Lesson::from_yaml(&long).unwrap_err().message.contains("room for 500 characters"));
}

#[test]
fn a_scripted_replica_is_seen_to_sign_only_what_the_script_says() {
    let lesson = Lesson::load(Path::new("equivocation")).unwrap();
    let (mut cluster, _) = lesson.steps[0].scene.as_ref().unwrap().start().unwrap();
    let mut observed = Observed::new(cluster.run().clone());
    cluster.advance(Time::from_millis(150)).iter().for_each(|event| observed.apply(event));
    let blocks = observed.tree(1).rounds[&1].real_blocks();
    let signed: Vec<_> = blocks.map(|block| block.seen_at.unwrap().as_millis()).collect();
    assert_eq!(signed, [0, 90]);
}
