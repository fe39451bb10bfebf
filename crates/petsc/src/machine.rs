//! A process's share of the machine that it runs on.

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};

use crate::World;

/// The most cores that Linux is built for.
const MOST_CORES: usize = 8192;

impl World {
    /// The number of processes on this machine, and the number of cores that fall to this one.
    pub fn share_of_machine(&self) -> (usize, usize) {
        let machine = SimpleCommunicator::world().split_shared(0);
        let neighbours = machine.size() as usize;
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let own = allowed_cores(&status);
        let mut users = vec![0u32; MOST_CORES];
        machine.all_reduce_into(&own[..], &mut users[..], SystemOperation::sum());
        let usable = std::thread::available_parallelism().map_or(1, usize::from);
        (neighbours, share(&own, &users, usable, neighbours).max(1))
    }
}

/// One for each core that the launcher lets this process run on, and zero for the others.
fn allowed_cores(status: &str) -> Vec<u32> {
    let mask =
        status.lines().find_map(|line| line.strip_prefix("Cpus_allowed:")).unwrap_or_default();
    let digits = mask.chars().rev().filter_map(|digit| digit.to_digit(16));
    let bits = digits.flat_map(|digit| (0..4).map(move |bit| digit >> bit & 1));
    bits.chain(std::iter::repeat(0)).take(MOST_CORES).collect()
}

/// Each of its `own` cores counts by the number of its `users`. Fewer are `usable` under a quota, which all
/// `neighbours` draw on.
fn share(own: &[u32], users: &[u32], usable: usize, neighbours: usize) -> usize {
    let shares = own
        .iter()
        .zip(users)
        .filter(|(own, _)| **own > 0)
        .map(|(_, &users)| 1.0 / f64::from(users));
    if shares.clone().count() == usable {
        (shares.sum::<f64>() + 1e-9) as usize
    } else {
        usable / neighbours
    }
}

#[cfg(test)]
mod tests {
    use super::{allowed_cores, share};

    #[test]
    fn a_bound_rank_keeps_its_cores_and_free_ranks_divide_theirs() {
        let own =
            allowed_cores("Cpus_allowed:\t0000000f,00000003\nCpus_allowed_list:\t0-1,32-35\n");
        let set: Vec<usize> = (0..own.len()).filter(|&core| own[core] == 1).collect();
        assert_eq!(set, [0, 1, 32, 33, 34, 35]);
        assert_eq!(share(&own, &[1; 64], 6, 8), 6);
        assert_eq!(share(&own, &[3; 64], 6, 3), 2);
        assert_eq!(share(&own, &[2; 64], 4, 2), 2);
        assert_eq!(share(&allowed_cores(""), &[0; 64], 8, 2), 4);
    }
}
