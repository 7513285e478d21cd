//! The flags and outputs of `explore`, and the sabotages that take a parameter.

use serde_json::{Value, json};

use crate::common::shell::Shell;

#[test]
fn a_search_that_goes_on_counts_its_finds_and_saves_the_first_of_each_kind() {
    let shell = Shell::new();
    let search = "banyan explore minimal --sabotage threshold:notarize=2 --seeds 60 --keep-going";
    let ran = shell.run(&format!("{search} --json --jobs 3"));
    let told: Value = serde_json::from_str(&ran.out).unwrap();
    assert_eq!((ran.code, &told["runs"]), (3, &json!(60)));
    assert_eq!(told["sabotage"], "threshold:notarize=2");

    let kinds = told["first_finds"].as_array().unwrap();
    let finds: u64 = kinds.iter().map(|kind| kind["count"].as_u64().unwrap()).sum();
    assert!(finds > kinds.len() as u64 && told["finds"] == finds, "{told}");
    for kind in kinds {
        let again = shell.run(&format!("banyan explore --case {}", kind["case"]));
        assert!(again.out.contains(kind["finding"].as_str().unwrap()), "{}", again.out);
        assert!(again.out.contains("SABOTAGE threshold:notarize=2"));
    }
    shell.fails(&format!("{search} -j1"), 3, &format!("{finds} finds in 60 runs"));
}

#[test]
fn sizes_take_turns_and_those_without_a_liar_are_named() {
    let shell = Shell::new();
    let told = shell.json("banyan explore minimal --sizes 3-4,9 --seeds 8 --json");
    let size = |n, f, p| json!({"n": n, "f": f, "p": p});
    assert_eq!(told["sizes"][1], size(4, 1, 1));
    assert!(told["sizes"].as_array().unwrap().contains(&size(9, 2, 2)), "{told}");
    assert_eq!([&told["runs"], &told["finds"]], [8, 0]);

    let said = shell.ok("banyan explore minimal --protocol votor --sizes 4-6 --seeds 3");
    assert!(said.contains("f is 0 at n=4 and n=5, so nobody lied there"), "{said}");
    assert!(!shell.ok("banyan explore minimal --seeds 3").contains("nobody lied"));

    assert!(!said.contains("sizes had a run"), "{said}");
    shell.fails("banyan explore minimal --sizes 4-7 --seeds 2", 0, "only 2 of the 4 sizes had");
    shell.fails("banyan explore minimal --sizes 4-256", 2, "more than 200 clusters");
}

#[test]
fn the_summary_counts_the_protocols_own_rules_and_says_what_was_not_tried() {
    let shell = Shell::new();
    let said = shell.ok("banyan explore minimal --protocol minimmit --sizes 6 --seeds 2");
    assert!(said.contains("  contradiction ") && !said.contains("unlock"), "{said}");
    assert!(said.contains("no block was checked against its deadline"), "{said}");

    let search = "banyan explore minimal --protocol hotstuff --seeds 120";
    let told = shell.json(&format!("{search} --sabotage without:recount-children --json"));
    assert_eq!(told["never_fired"], json!(["recount children"]));
    assert_eq!(told["rules"]["vote"], 120);
    let said = shell.ok(search);
    assert!(said.contains("final in time") && !said.contains("never fired"), "{said}");
}

#[test]
fn a_time_ends_a_search_that_has_no_number_of_seeds() {
    let shell = Shell::new();
    shell.fails("banyan explore minimal --time 0s", 1, "no run ended in that time");
    assert_eq!(shell.json("banyan explore minimal --time 1h --seeds 4 --json")["runs"], 4);
}

#[test]
fn a_changed_threshold_and_a_missing_rule_work_in_a_run_and_are_named_in_its_outputs() {
    let shell = Shell::new();
    let listed = shell.ok("banyan check demo");
    assert!(listed.contains("threshold:fast=6") && listed.contains("without:finalize-fast"));

    let run = "banyan run demo --mode sim --headless --duration 5s";
    let fast_share = |flags: &str| {
        shell.json(&format!("{run} {flags} --report -"))["fast_share"].as_f64().unwrap()
    };
    assert_eq!(fast_share("--fault 'crash 5,6'"), 0.0);
    assert!(fast_share("--fault 'crash 5,6' --sabotage threshold:fast=5") > 0.5);
    assert!(fast_share("") > 0.9);
    assert_eq!(fast_share("--sabotage without:finalize-fast"), 0.0);

    for (index, rule) in ["threshold:unlock=3", "without:jump-ahead"].into_iter().enumerate() {
        for command in [
            format!("{run} --sabotage {rule} --record {index}.banyan"),
            format!("banyan replay {index}.banyan --report -"),
            format!("banyan verify {index}.banyan"),
            format!("banyan explain {index}.banyan"),
            format!("banyan explain {index}.banyan --json"),
            format!("banyan export {index}.banyan --to csv"),
            format!("banyan export {index}.banyan --to jsonl"),
            format!("banyan export {index}.banyan --to svg"),
            format!("banyan export {index}.banyan --to topology"),
        ] {
            assert!(shell.ok(&command).contains(rule), "{command}");
        }
    }
    shell.fails(&format!("{run} --sabotage threshold:fast=8"), 2, "more votes than 7 replicas");
    shell.fails("banyan explore --sabotage without:nullify", 2, "breaks no rule of Banyan");
}

#[test]
fn a_lesson_can_ask_what_one_vote_fewer_would_do() {
    let shell = Shell::new();
    let lesson = |sabotage: &str| {
        let topology = "{replicas: 7, faults: ['crash 5,6']}";
        let step = "until: r0 round 2 finalized, check: [r0 round 2 fast], say: Five were enough.";
        let scene = format!("{{topology: {topology}, sabotage: '{sabotage}'}}");
        shell.write("l.yaml", &format!("title: Five\nsteps: [{{scene: {scene}, {step}}}]"));
        "banyan learn l.yaml --headless"
    };
    shell.ok(lesson("threshold:fast=5"));
    shell.fails(lesson("without:finalize-fast"), 4, "r0 round 2 fast");
    shell.fails(lesson("without:nullify"), 2, "breaks no rule of Banyan");
}

#[test]
fn the_advice_for_a_delayed_block_leads_to_its_round() {
    let shell = Shell::new();
    let found = shell.run("banyan explore --sabotage without:finalize-fast");
    let after = |label| found.out.lines().find_map(|line| line.trim().strip_prefix(label)).unwrap();
    let told = shell.json(&format!("{} --json", after("read why:")));
    assert!(after("shrunk to:").contains(&format!("of round {} was", told["round"])), "{told}");
    assert_eq!((found.code, &told["outcome"]), (4, &json!("slow")));
}
