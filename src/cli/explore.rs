//! `banyan explore`

use super::output::{for_shell, print_verdict, progress_bar};
use std::path::{Path, PathBuf};

use super::{Failure, files};
use crate::cluster::Sabotage;
use crate::consensus::Protocol;
use crate::lab::explore::{Case, Coverage, Finding, Played, Search};
use crate::observe::Outcome;
use crate::recording::Recorder;
use crate::topology::Topology;

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file or a built-in name; the search brings its own faults, and varies the payload, retention, bandwidth and bound
    #[arg(default_value = "demo")]
    topology: PathBuf,
    /// How many seeds to try
    #[arg(long, default_value_t = 500, value_name = "N", value_parser = clap::value_parser!(u64).range(1..1 << 48))]
    seeds: u64,
    /// The first seed
    #[arg(long, default_value_t = 1, value_name = "N", value_parser = clap::value_parser!(u64).range(..1 << 62))]
    seed: u64,
    /// Search this protocol instead of the topology's
    #[arg(long, value_parser = super::words::protocol(), ignore_case = true)]
    protocol: Option<Protocol>,
    /// Break a rule on purpose, to see the search find what follows
    #[arg(long, value_enum, value_name = "RULE")]
    sabotage: Option<Sabotage>,
    /// Where a failure is saved
    #[arg(long, default_value = "banyan-failures", value_name = "DIR")]
    out: PathBuf,
    /// Run one saved failure again instead of searching
    #[arg(long, value_name = "FILE", conflicts_with_all = ["topology", "seeds", "seed", "protocol", "sabotage", "out"])]
    case: Option<PathBuf>,
}

fn outcome(finding: &Finding) -> Outcome {
    if matches!(finding, Finding::Unsafe(_)) { Outcome::Unsafe } else { Outcome::Failed }
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    if let Some(path) = &arguments.case {
        let case = Case::load(path)?;
        let Played { finding, has_recovered, witness } = case.play(case.start()?, None);
        print_verdict(witness.observed.summary())?;
        match &finding {
            Some(finding) => print_verdict(finding)?,
            None if has_recovered => {}
            None => print_verdict(
                "liveness went unchecked: not every honest replica finalized after the healing",
            )?,
        }
        return Ok(finding.as_ref().map_or(Outcome::Passed, outcome));
    }
    let mut topology = Topology::load(&arguments.topology)?;
    arguments.protocol.iter().for_each(|&protocol| topology.set_protocol(protocol));
    let seeds = arguments.seed..arguments.seed + arguments.seeds;
    let sabotage = arguments.sabotage.map_or(String::new(), |rule| format!(", SABOTAGE {rule}"));
    print_verdict(format!(
        "{}, {} {}, simulated signatures, seeds {} to {}{sabotage}",
        topology.name,
        topology.protocol,
        topology.params,
        seeds.start,
        seeds.end - 1
    ))?;

    let bar = progress_bar(arguments.seeds, "seeds");
    let searched =
        Search { topology: &topology, sabotage: arguments.sabotage, seeds }.run(|| bar.inc(1));
    bar.finish_and_clear();
    let (coverage, failure) = searched?;
    print_verdict(describe(&coverage))?;
    let Some((case, finding)) = failure else {
        print_verdict(conclusion(&coverage, arguments.sabotage))?;
        return Ok(Outcome::Passed);
    };
    print_verdict(format!("seed {} failed: {finding}", case.seed))?;
    save(&case.shrink(&finding), &arguments.out)?;
    Ok(outcome(&finding))
}

/// What a search without a finding has shown.
fn conclusion(coverage: &Coverage, sabotage: Option<Sabotage>) -> String {
    let Coverage { runs, liveness_unchecked, safety_undecided, .. } = *coverage;
    if let Some(rule) = sabotage {
        let harm = rule.harm();
        return format!(
            "no {harm} found; more seeds may find one, unless the rule does not matter in this cluster"
        );
    }
    if (liveness_unchecked, safety_undecided) == (0, 0) {
        return "clean: no violation, and progress after every healing".to_owned();
    }
    let mut lines = vec!["no violation was seen, but not all was checked:".to_owned()];
    if liveness_unchecked > 0 {
        lines.push(format!(
            "  liveness went unchecked in {liveness_unchecked} of {runs} runs, which saw no progress and were promised none: links are slower than delta"
        ));
    }
    if safety_undecided > 0 {
        lines.push(format!("  safety is undecided in {safety_undecided} of {runs} runs, whose chains were not seen whole"));
    }
    lines.join("\n")
}

fn describe(Coverage { runs, rounds, reached, .. }: &Coverage) -> String {
    let branches = [
        ("unlocked by condition 2", reached.condition_two),
        ("notarized but locked", reached.notarized_but_locked),
        ("implicit finalization", reached.implicit),
        ("checkpoint", reached.checkpoints),
        ("evidence of equivocation", reached.evidence),
    ];
    let row = |(name, count): (&str, u64)| {
        format!("\n  {name:<25}{count:>8} {:>6.1}%", 100.0 * count as f64 / *runs as f64)
    };
    format!(
        "{runs} runs finalized {rounds} rounds. Runs in which an honest replica reached:{}",
        branches.map(row).concat()
    )
}

fn save(case: &Case, folder: &Path) -> Result<(), Failure> {
    std::fs::create_dir_all(folder).map_err(|error| Failure::system(folder.display(), error))?;
    let stem = format!(
        "{}seed-{}",
        case.sabotage.map_or(String::new(), |rule| format!("{rule}-")),
        case.seed
    );
    let names = |attempt: u32| {
        let suffix = if attempt == 1 { String::new() } else { format!("-{attempt}") };
        ["yaml", "banyan"].map(|extension| folder.join(format!("{stem}{suffix}.{extension}")))
    };
    let is_free = |paths: &[PathBuf; 2]| !paths.iter().any(|path| path.exists());
    let [case_path, recording_path] = (1..).map(names).find(is_free).expect("some name is free");

    files::write(&case_path, &case.to_yaml(), false)?;

    let cluster = case.start()?;
    let blame = |error| Failure::system(recording_path.display(), error);
    let recorder =
        Recorder::new(cluster.run(), files::create(&recording_path, false)?).map_err(blame)?;
    let Played { finding, witness, .. } = case.play(cluster, Some(recorder));
    witness.recorder.map_or(Ok(()), Recorder::finish).map_err(blame)?;

    let [case_path, recording_path] = [case_path, recording_path].map(|path| for_shell(&path));
    finding.iter().try_for_each(|finding| print_verdict(format!("shrunk to: {finding}")))?;
    print_verdict(format!(
        "  watch it:      banyan replay {recording_path}\n  run it again:  banyan explore --case {case_path}"
    ))
}
