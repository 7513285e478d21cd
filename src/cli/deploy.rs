//! `banyan deploy`: writes the keys and files that run a topology on hosts or in containers.

use std::path::{Path, PathBuf};

use super::output::{for_shell, print};
use super::{Failure, complain};
use crate::crypto::Scheme;
use crate::deployment::files::addresses;
use crate::deployment::files::options::{DeployOptions, Target};
use crate::deployment::files::plan::Plan;
use crate::deployment::files::public_entry::PublicEntry;
use crate::observe::Outcome;
use crate::topology::Topology;

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file, or a built-in name from `banyan list`
    topology: PathBuf,
    /// What will run the replicas
    #[arg(long, value_enum, ignore_case = true, value_name = "TARGET")]
    to: Target,
    /// A new or empty folder for the files
    #[arg(long, value_name = "DIR", value_parser = super::files::folder_parser())]
    out: PathBuf,
    /// For hosts and swarm: each replica's HOST or HOST:PORT, where a swarm's HOST is the node's
    /// name, with commas between them [default: all on this machine]
    #[arg(long, value_delimiter = ',', value_name = "HOSTS")]
    hosts: Vec<String>,
    /// For hosts: the replicas' entries from `banyan keygen`, so that this machine deals no
    /// replica's key
    #[arg(long, value_name = "FILE")]
    members: Option<PathBuf>,
    /// Replica 0 listens on this port, and the others on those after it
    #[arg(long, default_value_t = 7100, value_parser = clap::value_parser!(u16).range(1..))]
    port: u16,
    /// Let the operator inject faults, crashes and wiped stores among them
    #[arg(long)]
    allow_faults: bool,
    /// Add the topology's delays, jitter and bandwidth to the real network's
    #[arg(long)]
    model_network: bool,
    /// The container image's name
    #[arg(long, default_value = concat!("banyan:", env!("CARGO_PKG_VERSION")), value_parser = parse_image_name, value_name = "NAME")]
    image: String,
    /// The Linux build of banyan to put in the image [default: this program]
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
}

/// Accepts only a name that is safe to put in YAML and in shell commands.
fn parse_image_name(text: &str) -> Result<String, &'static str> {
    let is_name = text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "._-/:@".contains(c));
    if !is_name {
        return Err("an image's name has only letters, digits and ._-/:@");
    }
    Ok(text.to_owned())
}

/// Reads the entries at `path`, if the deployment can do without a dealer.
fn load_members(
    path: &Path,
    topology: &Topology,
    target: Target,
) -> Result<Vec<PublicEntry>, Failure> {
    let refusal = if topology.has_beacon {
        "`leaders: beacon` needs one machine to deal its keys, so it does not go with --members"
    } else if target != Target::Hosts {
        "--members goes with --to hosts, since the other targets hand each replica its secrets from one place"
    } else {
        let path =
            if super::files::is_standard_stream(path) { Path::new("/dev/stdin") } else { path };
        return Ok(PublicEntry::load_all(path, topology.params.n())?);
    };
    Err(Failure::BadInput(refusal.to_owned()))
}

/// Each replica's host, from `--hosts` or else from the members' entries.
fn choose_hosts(flag: Vec<String>, members: &[PublicEntry]) -> Result<Vec<String>, Failure> {
    if !flag.is_empty() {
        return Ok(flag);
    }
    let in_entries: Vec<_> = members.iter().filter_map(|member| member.address.clone()).collect();
    match members.iter().position(|member| member.address.is_none()) {
        Some(id) if !in_entries.is_empty() => Err(Failure::BadInput(format!(
            "the entry of replica {id} has no `address`; add one, or name every host with --hosts"
        ))),
        _ => Ok(in_entries),
    }
}

/// Writes the deployment into an empty folder, and prints how to start it.
pub fn run(arguments: Arguments) -> Result<Outcome, Failure> {
    let topology = Topology::load(&arguments.topology)?;
    if topology.load.is_some() {
        return Err(Failure::BadInput(
            "`load` is modelled on one machine; deploy without it, and use `banyan submit`"
                .to_owned(),
        ));
    }
    let folder = &arguments.out;
    if folder.is_file() || folder.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(Failure::BadInput(format!(
            "{} is not an empty folder, and keys are never overwritten; choose another",
            folder.display()
        )));
    }
    if !matches!(arguments.to, Target::Hosts | Target::Swarm) && !arguments.hosts.is_empty() {
        return Err(Failure::BadInput("--hosts goes with --to hosts or --to swarm".to_owned()));
    }
    let members =
        arguments.members.map(|path| load_members(&path, &topology, arguments.to)).transpose()?;
    let options = DeployOptions {
        target: arguments.to,
        hosts: choose_hosts(arguments.hosts, members.as_deref().unwrap_or_default())?,
        members,
        first_port: arguments.port,
        allows_faults: arguments.allow_faults,
        models_network: arguments.model_network,
        image: arguments.image,
        binary: arguments.binary.map_or_else(std::env::current_exe, Ok)?,
    };
    Plan::new::<Failure>(topology.clone(), &options)?
        .write(folder)
        .map_err(|error| Failure::system(folder.display(), error))?;
    if let Some(warning) = addresses::warning(&options) {
        complain("warning", warning);
    }
    if options.members.is_some() {
        complain(
            "note",
            "this is a new cluster with an empty log, and it refuses the stores of any earlier one; \
             to change a cluster that exists, edit its cluster.yaml instead",
        );
    }
    if !topology.faults.is_empty() || !topology.expect.is_empty() {
        complain(
            "note",
            "the topology's faults and expectations are not deployed; `banyan attach` takes --fault",
        );
    }
    if !topology.script.is_empty() {
        complain("note", "the topology's script is not deployed, since it needs `--mode sim`");
    }
    if topology.signatures == Scheme::Simulated {
        complain(
            "note",
            "`signatures: simulated` is refused, since anyone can forge them; the replicas got BLS keys",
        );
    }
    if topology.processing.is_some() {
        complain("note", "`processing` is not deployed, since a deployed replica's work is real");
    }
    print(next_steps(&topology, &options, &for_shell(folder)))?;
    Ok(Outcome::Passed)
}

/// The closing message, with the commands that start the cluster and attach to it.
fn next_steps(
    topology: &Topology,
    DeployOptions { target, image, hosts, members, allows_faults, .. }: &DeployOptions,
    folder: &str,
) -> String {
    let start = match target {
        // A crash ends the process, and the loop is the supervisor that brings it back.
        Target::Hosts if hosts.is_empty() && *allows_faults => format!(
            "for node in {folder}/replica-*/node.yaml; do until banyan node --config \"$node\"; do sleep 1; done & done"
        ),
        Target::Hosts if hosts.is_empty() => format!(
            "for node in {folder}/replica-*/node.yaml; do banyan node --config \"$node\" & done"
        ),
        Target::Hosts => format!(
            "# on host N, with systemd 247 or later, banyan in /usr/local/bin and {folder}/replica-N copied to /etc/banyan/replica-N:\n  \
             systemctl enable --now /etc/banyan/replica-N/banyan-N.service"
        ),
        Target::Compose => format!(
            "docker build -t {image} {folder}/image\n  docker compose -f {folder}/docker-compose.yml up -d"
        ),
        Target::Swarm => format!(
            "docker build -t {image} {folder}/image    # and push it, if the swarm has other nodes\n  \
             docker stack deploy -c {folder}/stack.yml banyan"
        ),
        Target::Kubernetes => format!(
            "docker build -t {image} {folder}/image    # and push it to where the cluster pulls from\n  \
             kubectl apply --server-side -f {folder}/kubernetes\n  sh {folder}/forward.sh    # in another terminal"
        ),
    };
    let keys = match members {
        Some(_) => "# each host puts its own replica.key in its copy of replica-N\n  ",
        None => "",
    };
    format!(
        "Wrote {} {} to {folder}. Next:\n  {keys}{start}\n  banyan attach {folder}",
        topology.protocol, topology.params
    )
}
