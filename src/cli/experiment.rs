//! `banyan experiment`: runs a sweep, and writes its tables and plots to a folder.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use super::output::{print_built_in, print_verdict, progress_bar};
use super::{Failure, files};
use crate::cluster::Mode;
use crate::cluster::sim::standstill;
use crate::input::{self, text::printable, units};
use crate::lab::experiment::{BUILT_IN, Experiment, Results, Study};
use crate::lab::trial::run_all;
use crate::observe::Outcome;
use crate::os::Stop;

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file, or a built-in name from `banyan list`
    experiment: PathBuf,
    /// The folder for the tables and plots [default: NAME-results]
    #[arg(long, value_name = "DIR", value_parser = files::folder_parser())]
    out: Option<PathBuf>,
    /// Run only this study; repeatable
    #[arg(long = "study", value_name = "NAME")]
    studies: Vec<String>,
    /// Run in this mode instead of the file's
    #[arg(long, value_parser = super::words::mode(), ignore_case = true)]
    mode: Option<Mode>,
    /// Run each point for this long instead
    #[arg(long, value_parser = units::duration, value_name = "TIME")]
    duration: Option<Duration>,
    /// Run seeds 1 to N instead
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=100))]
    seeds: Option<u64>,
    /// Overwrite earlier results
    #[arg(long)]
    force: bool,
    /// Print a built-in experiment's YAML, to copy and change
    #[arg(long)]
    print: bool,
}

/// The files that every experiment writes, besides the pictures of each study.
const TABLES: [&str; 5] = ["runs.csv", "runs.jsonl", "summary.json", "summary.md", "index.html"];

impl Arguments {
    /// Loads the experiment, and changes it as the flags say.
    fn plan(&self) -> Result<Experiment, Failure> {
        let mut experiment = Experiment::load(&self.experiment)?;
        let names: Vec<_> =
            experiment.studies.iter().map(|study| (&*study.name, &study.name)).collect();
        let chosen = self.studies.iter().map(|word| input::choose("study", word, &names).cloned());
        let chosen = chosen.collect::<Result<Vec<_>, _>>().map_err(Failure::BadInput)?;
        experiment.studies.retain(|study| chosen.is_empty() || chosen.contains(&study.name));
        for study in &mut experiment.studies {
            if let Some(mode) = self.mode {
                study.set_mode(mode);
            }
            study.duration = self.duration.unwrap_or(study.duration);
            if let Some(last) = self.seeds {
                study.seeds = (1..=last).collect();
            }
        }
        Ok(experiment)
    }
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    if arguments.print {
        return print_built_in("experiment", &arguments.experiment.to_string_lossy(), BUILT_IN);
    }
    let experiment = arguments.plan()?;
    let (point_ids, trials) = experiment.trials();
    for trial in &trials {
        trial.options.check_topology(trial.topology)?;
        standstill::rule_out(trial.topology, &trial.options)?;
    }

    let stem = arguments.experiment.file_stem().unwrap_or_default().to_string_lossy();
    let folder = arguments.out.clone().unwrap_or_else(|| format!("{stem}-results").into());
    let paths_of =
        |study: &Study| study.picture_names().iter().map(|name| folder.join(name)).collect();
    let pictures: Vec<Vec<PathBuf>> = experiment.studies.iter().map(paths_of).collect();
    let [csv_path, lines_path, json_path, markdown_path, page_path] =
        TABLES.map(|name| folder.join(name));
    for path in [&csv_path, &lines_path, &json_path, &markdown_path, &page_path]
        .into_iter()
        .chain(pictures.iter().flatten())
    {
        files::ensure_free(path, arguments.force)?;
    }
    std::fs::create_dir_all(&folder).map_err(|error| Failure::system(folder.display(), error))?;

    let mut results = Results::new(&experiment);
    let mut table = csv::Writer::from_writer(files::create(&csv_path, true)?);
    let mut lines = files::create(&lines_path, true)?;
    let mut write_row = |row: Vec<String>| {
        let written = table.write_record(row).and_then(|()| Ok(table.flush()?));
        written.map_err(|error| Failure::system(csv_path.display(), error))
    };
    write_row(results.csv_heading())?;
    let bar = progress_bar(trials.len() as u64, "runs");
    let mut done = 0;
    let stop = Stop::on_signals()?;
    let ran = run_all(&trials, &stop, |index, observed| {
        let (row, line) = results.add(point_ids[index], &observed);
        done += 1;
        bar.inc(1);
        write_row(row)?;
        lines
            .write_all(format!("{line}\n").as_bytes())
            .map_err(|error| Failure::system(lines_path.display(), error))
    });
    bar.finish_and_clear();

    // Whatever ended the experiment, the runs that finished are summed up.
    results.ended_by = (done < trials.len()).then(|| stop.signal().unwrap_or("an error"));
    files::write(&json_path, &format!("{:#}\n", results.json()), true)?;
    files::write(&markdown_path, &results.markdown(), true)?;
    files::write(&page_path, &results.html(), true)?;
    for (index, paths) in pictures.iter().enumerate() {
        for (path, svg) in paths.iter().zip(results.pictures(index)) {
            files::write(path, &svg, true)?;
        }
        for remark in results.remarks(index) {
            print_verdict(format!("{}, {remark}", experiment.studies[index].name))?;
        }
    }
    ran?;
    print_verdict(format!(
        "{done} runs; the tables and plots are in {}",
        printable(&markdown_path.to_string_lossy())
    ))?;
    print_verdict(format!(
        "To see them in a browser, open {}",
        printable(&page_path.to_string_lossy())
    ))?;
    let outcome = Failure::unless_halted(results.outcome, results.breakdown)?;
    Failure::unless_complete(outcome, done, trials.len())
}
