//! `banyan explore`: searches seeded simulations for violations and saves the first failure, or
//! runs a saved failure again.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::output::{for_shell, print_verdict, progress_bar};
use super::{Failure, complain, files};
use crate::cluster::Cluster;
use crate::consensus::{Edition, Protocol};
use crate::lab::explore::{Case, Coverage, Finding, Played, Search};
use crate::observe::Outcome;
use crate::observe::monitor::violation::Violation;
use crate::protocols::Sabotage;
use crate::recording::Recorder;
use crate::sentences::phrases::counted;
use crate::topology::Topology;

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file or a built-in name; the search brings its own faults, and varies the payload,
    /// retention, bandwidth and bound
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
    #[arg(long, value_parser = super::words::sabotage(), ignore_case = true, value_name = "RULE")]
    sabotage: Option<Sabotage>,
    /// Where a failure is saved
    #[arg(long, default_value = "banyan-failures", value_name = "DIR", value_parser = files::folder_parser())]
    out: PathBuf,
    /// Run one saved failure again instead of searching
    #[arg(long, value_name = "FILE", conflicts_with_all = ["topology", "seeds", "seed", "protocol", "sabotage"])]
    case: Option<PathBuf>,
    /// Also record the same attack with the sabotaged rule mended, to watch the protocol survive it
    #[arg(long)]
    true_rule: bool,
}

fn outcome_of(finding: &Finding) -> Outcome {
    if matches!(finding, Finding::Unsafe(_)) { Outcome::Unsafe } else { Outcome::Failed }
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    if let Some(path) = &arguments.case {
        return run_saved_case(path, arguments);
    }
    ensure_sabotaged(arguments, arguments.sabotage)?;
    let mut topology = Topology::load(&arguments.topology)?;
    if let Some(protocol) = arguments.protocol {
        topology.set_protocol(protocol);
        protocol
            .definition()
            .check_sizes(topology.params)
            .map_err(crate::input::InputError::new)?;
    }
    if let Some(Err(reason)) =
        arguments.sabotage.map(|rule| rule.check_applies_to(topology.protocol))
    {
        // The released search goes on under a flaw that the protocol lacks.
        if !matches!(arguments.sabotage, Some(Sabotage::Named(_))) {
            return Err(Failure::BadInput(reason));
        }
        complain("note", reason);
    }
    if !topology.script.is_empty() {
        complain("note", "the search brings its own adversary, so the script is not played");
    }
    Cluster::measure_costs(&mut topology)?;
    let seeds = arguments.seed..arguments.seed + arguments.seeds;
    let sabotage = arguments.sabotage.map_or(String::new(), |rule| format!(", SABOTAGE {rule}"));
    print_verdict(format!(
        "{}, {} {}, simulated signatures, seeds {} to {}{sabotage}",
        topology.name,
        topology.protocol,
        topology.sizes_text(),
        seeds.start,
        seeds.end - 1
    ))?;

    let bar = progress_bar(arguments.seeds, "seeds");
    let searched =
        Search { topology: &topology, sabotage: arguments.sabotage, seeds }.run(|| bar.inc(1));
    bar.finish_and_clear();
    let (coverage, failure) = searched?;
    print_verdict(describe_coverage(&coverage, topology.protocol))?;
    let Some((case, finding)) = failure else {
        print_verdict(conclusion(&coverage, arguments.sabotage))?;
        return Ok(Outcome::Passed);
    };
    print_verdict(format!("seed {} failed: {finding}", case.seed))?;
    let case = case.shrink(&finding);
    save(&case, arguments)?;
    Ok(outcome_of(&finding))
}

/// Refuses `--true-rule` where no rule is broken.
fn ensure_sabotaged(arguments: &Arguments, sabotage: Option<Sabotage>) -> Result<(), Failure> {
    if arguments.true_rule && sabotage.is_none() {
        return Err(Failure::BadInput(
            "--true-rule mends a sabotage, and there is none".to_owned(),
        ));
    }
    Ok(())
}

/// Runs the failure that is saved at `path` again, and prints what it finds.
fn run_saved_case(path: &Path, arguments: &Arguments) -> Result<Outcome, Failure> {
    let case = Case::load(path)?;
    ensure_sabotaged(arguments, case.sabotage)?;
    if case.edition != Edition::LATEST {
        let [own, latest] = [case.edition, Edition::LATEST].map(u64::from);
        let note = format!(
            "the case runs under edition {own} of the rules, which it was found under; \
             for today's, put `edition: {latest}` in it"
        );
        complain("note", note);
    }
    let Played { finding, has_recovered, session } = case.play(case.start()?, None);
    print_verdict(session.observed.summary())?;
    match &finding {
        Some(finding) => print_verdict(finding)?,
        None if has_recovered => {}
        None => print_verdict(
            "liveness went unchecked: not every honest replica finalized after the healing",
        )?,
    }
    if arguments.true_rule {
        record_under_true_rule(&case, finding.as_ref(), &arguments.out)?;
    }
    Ok(finding.as_ref().map_or(Outcome::Passed, outcome_of))
}

/// What a search without a finding has shown.
fn conclusion(coverage: &Coverage, sabotage: Option<Sabotage>) -> String {
    let Coverage { runs, liveness_unchecked, safety_undecided, .. } = *coverage;
    if let Some(rule) = sabotage {
        let harm = rule.harm().map_or("harm".to_owned(), |harm| harm.to_string());
        return format!(
            "no {harm} found; more seeds may find one, unless the rule does not matter in this cluster"
        );
    }
    if liveness_unchecked == 0 && safety_undecided == 0 {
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

/// A table of how many runs reached each of the protocol's rare branches.
fn describe_coverage(
    Coverage { runs, rounds, reached, .. }: &Coverage,
    protocol: Protocol,
) -> String {
    let of_unlocking = [
        ("unlocked by condition 2", reached.condition_two),
        ("notarized but locked", reached.notarized_but_locked),
    ];
    let of_all = [
        ("implicit finalization", reached.implicit),
        ("checkpoint", reached.checkpoints),
        ("evidence of equivocation", reached.evidence),
    ];
    let row = |(name, count): (&str, u64)| {
        format!("\n  {name:<25}{count:>8} {:>6.1}%", 100.0 * count as f64 / *runs as f64)
    };
    let own = of_unlocking.into_iter().filter(|_| protocol.tables().needs_unlocking());
    format!(
        "{} finalized {}. Runs in which an honest replica reached:{}",
        counted(*runs as usize, "run"),
        counted(*rounds as usize, "round"),
        own.chain(of_all).map(row).collect::<String>()
    )
}

/// Paths in `folder` with these `endings` that are all free, and are named after `case`.
fn free_paths<const N: usize>(
    case: &Case,
    folder: &Path,
    endings: [&str; N],
) -> Result<[PathBuf; N], Failure> {
    std::fs::create_dir_all(folder).map_err(|error| Failure::system(folder.display(), error))?;
    let stem = format!(
        "{}seed-{}",
        case.sabotage.map_or(String::new(), |rule| format!("{rule}-")),
        case.seed
    );
    let names = |attempt: u32| {
        let suffix = if attempt == 1 { String::new() } else { format!("-{attempt}") };
        endings.map(|ending| folder.join(format!("{stem}{suffix}{ending}")))
    };
    // Creating the first file claims the name, since another search may be saving the same seed.
    let is_taken = |path: &PathBuf| {
        File::create_new(path).is_err_and(|error| error.kind() == ErrorKind::AlreadyExists)
    };
    let is_free =
        |paths: &[PathBuf; N]| !paths.iter().any(|path| path.exists()) && !is_taken(&paths[0]);
    Ok((1..).map(names).find(is_free).expect("some name is free"))
}

/// Plays `case` on `cluster`, and records that at `path`.
fn record(case: &Case, cluster: Cluster, path: &Path) -> Result<Played, Failure> {
    let failure = |error| Failure::system(path.display(), error);
    let recorder = Recorder::new(cluster.run(), files::create(path, false)?).map_err(failure)?;
    let mut played = case.play(cluster, Some(recorder));
    if let Some(recorder) = played.session.recorder.take() {
        recorder.finish().map_err(failure)?;
    }
    Ok(played)
}

/// Writes `case` and a recording of it under a name that is free, and prints how to use them.
fn save(case: &Case, arguments: &Arguments) -> Result<(), Failure> {
    let [case_path, recording_path] = free_paths(case, &arguments.out, [".yaml", ".banyan"])?;
    files::write(&case_path, &case.to_yaml(), false)?;
    let Played { finding, .. } = record(case, case.start()?, &recording_path)?;

    let [case_path, recording_path] = [case_path, recording_path].map(|path| for_shell(&path));
    if let Some(finding) = &finding {
        print_verdict(format!("shrunk to: {finding}"))?;
    }
    print_verdict(format!("  watch it:      banyan replay {recording_path}"))?;
    print_verdict(format!("  read why:      banyan explain {recording_path}"))?;
    print_verdict(format!("  run it again:  banyan explore --case {case_path}"))?;
    match (arguments.true_rule, case.sabotage) {
        (true, _) => record_under_true_rule(case, finding.as_ref(), &arguments.out),
        (false, Some(_)) => {
            print_verdict("  add --true-rule to record the same attack with the rule mended")
        }
        (false, None) => Ok(()),
    }
}

/// Records the attack of `case` against the unbroken rules, and prints how that ends. `harm` is
/// what it did under the sabotage.
fn record_under_true_rule(
    case: &Case,
    harm: Option<&Finding>,
    folder: &Path,
) -> Result<(), Failure> {
    let [path] = free_paths(case, folder, ["-true-rule.banyan"])?;
    let (mended, cluster) = case.start_under_true_rule()?;
    let Played { finding, has_recovered, session } = record(&mended, cluster, &path)?;
    let observed = &session.observed;
    let ending = match (finding, has_recovered) {
        (Some(finding), _) => finding.to_string(),
        (None, true) => format!(
            "safety {}, and every honest replica finalized again",
            observed.safety_verdict()
        ),
        (None, false) => {
            format!("safety {}, but liveness went unchecked", observed.safety_verdict())
        }
    };
    let forked_round = match harm {
        Some(Finding::Unsafe(violation)) if let Violation::Fork(fork) = **violation => {
            Some(fork.round())
        }
        _ => None,
    };
    let moment = forked_round
        .filter(|round| (1..=observed.highest_round()).contains(round))
        .map_or(String::new(), |round| format!(" --at 'round {round}'"));
    print_verdict(format!(
        "under the true rule: {ending}\n  watch it:      banyan replay {}{moment}",
        for_shell(&path)
    ))
}
