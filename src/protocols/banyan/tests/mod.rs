//! One Banyan replica against scripted peers, and a model checker over one round.

mod model;
mod rules;
mod unlocking;

use std::sync::Arc;
use std::time::Duration;

use crate::consensus::VoteKind::{Fast, Finalize, Notarize};
use crate::consensus::scenarios::{Scenario, seven, seven_after_a};
use crate::consensus::*;
use crate::crypto::{Aggregate, ReplicaId, Scheme};
use crate::testkit::{self, DELTA};
