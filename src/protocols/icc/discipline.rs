//! What the monitors hold an ICC replica to: the same as a Banyan replica, without the fast votes.

use crate::protocols::banyan::discipline::{self as banyan, finalizes_one_of_several};
use crate::protocols::interface::discipline::Discipline;

pub const DISCIPLINE: Discipline =
    Discipline { forbids: |signed, _, _| finalizes_one_of_several(signed), ..banyan::DISCIPLINE };
