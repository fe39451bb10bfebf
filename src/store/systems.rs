//! A folder with every linear system of a run.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use downwind_formats::write::{Staging, csv, market_entries, market_header};
use downwind_solver::{Error, System};
use ndarray::ArrayView1;

use crate::library::Options;

/// The systems on their way into a folder, if one was asked for. Nothing there changes before [`commit`](Self::commit).
pub(crate) struct SystemsFolder(Arc<Mutex<Option<Staged>>>);

struct Staged {
    path: PathBuf,
    staging: Staging,
    /// The lines of the index.
    rows: Vec<Vec<String>>,
}

const INDEX: &str = "systems.csv";

/// The names of the matrix, the cost and the start of the system with this number.
fn names(number: usize) -> [String; 3] {
    ["matrix.mtx", "cost.npy", "start.npy"].map(|part| format!("{number:04}-{part}"))
}

impl SystemsFolder {
    /// Also returns the options that fill it.
    pub fn beside(path: Option<&Path>, options: Options) -> Result<(Self, Options), Error> {
        let Some(path) = path else { return Ok((Self(Arc::default()), options)) };
        let header = [
            "system",
            "states",
            "entries",
            "discount_factor",
            "tolerance",
            "matrix",
            "cost",
            "start",
        ];
        let staging = Staging::new(path).map_err(Error::input)?;
        let staged =
            Staged { path: path.into(), staging, rows: vec![header.map(String::from).into()] };
        let shared = Arc::new(Mutex::new(Some(staged)));
        let folder = Self(shared.clone());
        let options = options.on_system(move |system, start| {
            let mut staged = shared.lock().map_err(Error::input)?;
            staged.iter_mut().try_for_each(|own| own.add(system, start)).map_err(Error::input)
        });
        Ok((folder, options))
    }

    /// Puts the files in place, and removes those of a longer run that was there.
    pub fn commit(self) -> Result<(), Error> {
        let Some(Staged { path, mut staging, rows }) = self.0.lock().map_err(Error::input)?.take()
        else {
            return Ok(());
        };
        let later = (rows.len()..).map(names).take_while(|names| path.join(&names[0]).is_file());
        let outdated: Vec<String> = later.flatten().collect();
        staging.add(INDEX, |file| csv(file, rows)).map_err(Error::input)?;
        staging.commit(&Vec::from_iter(outdated.iter().map(String::as_str))).map_err(Error::input)
    }
}

impl Staged {
    fn add(&mut self, system: &System, start: &[f64]) -> Result<(), downwind_formats::Error> {
        let (number, matrix) = (self.rows.len(), system.matrix());
        let names = names(number);
        self.staging.add(&names[0], |file| {
            market_header(file, start.len() as u64, matrix.nnz() as u64)?;
            market_entries(file, matrix.view(), |state| state as u64)
        })?;
        for (name, vector) in names[1..].iter().zip([system.cost(), start]) {
            self.staging.add_array(name, ArrayView1::from(vector).into_dyn())?;
        }
        let counts = [number, start.len(), matrix.nnz()].map(|count| count.to_string());
        let numbers = [system.discount_factor(), system.reachable_tolerance(start)]
            .map(|own| format!("{own:?}"));
        self.rows.push(counts.into_iter().chain(numbers).chain(names).collect());
        Ok(())
    }
}
