//! Works on many files at once, and prints as if on one at a time.
//!
//! Each job sends its output down a short queue of its own, and the main thread empties the queues
//! in order. A job that is ahead waits when its queue is full, so no output piles up.

mod console;

use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::{panic, thread};

use crate::meter::Meter;
use crate::outcome::{Failure, Status};
use crate::report::Report;
use console::{Console, TICK};

/// Does jobs on one thread.
pub trait Worker: Send + 'static {
    /// Does the job of this number. It may fail only because `output` does.
    fn work(&mut self, job: usize, output: &mut Output) -> io::Result<()>;
}

/// Where one job prints.
pub struct Output(Meter<BufWriter<Queue>>);

enum Piece {
    Status(Status),
    Text(Vec<u8>),
    Report(Report),
    Flush,
}

struct Queue(SyncSender<Piece>);

/// The most bytes in one piece of text.
const PIECE: usize = 64 << 10;
/// The most pieces that a job may have waiting.
const QUEUED_PIECES: usize = 16;
/// How many jobs each worker may start before their turn to print.
const LEAD: usize = 8;
const MOST_THREADS: usize = 256;

/// How many workers to make for so many jobs.
pub fn workers(jobs: usize, wanted: Option<NonZeroUsize>) -> usize {
    let threads = wanted.or_else(|| thread::available_parallelism().ok());
    threads.map_or(1, usize::from).min(jobs).min(MOST_THREADS)
}

/// Does jobs `0..jobs`, and gives their highest status.
pub fn run(jobs: usize, workers: Vec<impl Worker>, with_progress: bool) -> Status {
    let (announce, queues) = sync_channel(LEAD * workers.len());
    let unclaimed = Arc::new(Mutex::new((0..jobs, announce)));
    let mut threads = Vec::new();
    for mut worker in workers {
        let unclaimed = Arc::clone(&unclaimed);
        let claim = move || {
            // One lock covers both steps, so queues are announced in the order of their jobs.
            let (jobs, announce) = &mut *unclaimed.lock().ok()?;
            let job = jobs.next()?;
            let (sender, queue) = sync_channel(QUEUED_PIECES);
            announce.send(queue).ok()?;
            Some((job, Output(Meter::new(BufWriter::with_capacity(PIECE, Queue(sender)), None))))
        };
        let spawned = thread::Builder::new().spawn(move || {
            while let Some((job, mut output)) = claim()
                && worker.work(job, &mut output).is_ok()
            {}
        });
        match spawned {
            Ok(thread) => threads.push(thread),
            Err(_) if !threads.is_empty() => break,
            Err(error) => return Failure::from(Report::io("start", "a thread", &error)).report(),
        }
    }
    drop(unclaimed);

    let mut status = Status::Success;
    if let Err(error) = print_in_order(&queues, Console::new(jobs, with_progress), &mut status) {
        // Workers may be deep in a parse or waiting for input. They end with the process.
        return status.max(Failure::Output(error).report());
    }
    for thread in threads {
        thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
    }
    status
}

impl Output {
    /// Sets the job's status. Do so first, so that it counts even if the output's reader has left.
    pub fn status(&mut self, status: Status) -> io::Result<()> {
        self.send(Piece::Status(status))
    }

    /// Standard output.
    pub fn text(&mut self) -> &mut Meter<impl Write> {
        &mut self.0
    }

    /// Shows the text so far without delay.
    pub fn flush(&mut self) -> io::Result<()> {
        self.0.flush()?;
        self.send(Piece::Flush)
    }

    /// Prints a message after the text so far, which must end a line.
    pub fn report(&mut self, report: Report) -> io::Result<()> {
        self.0.flush()?;
        self.send(Piece::Report(report))
    }

    fn send(&self, piece: Piece) -> io::Result<()> {
        self.0.get_ref().get_ref().send(piece)
    }
}

impl Queue {
    fn send(&self, piece: Piece) -> io::Result<()> {
        self.0.send(piece).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for Queue {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let taken = &bytes[..bytes.len().min(PIECE)];
        self.send(Piece::Text(taken.to_vec()))?;
        Ok(taken.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn print_in_order(
    queues: &Receiver<Receiver<Piece>>,
    mut console: Console,
    highest: &mut Status,
) -> io::Result<()> {
    for (done, queue) in queues.iter().enumerate() {
        loop {
            console.tick(done)?;
            match queue.recv_timeout(TICK) {
                Ok(Piece::Status(status)) => *highest = status.max(*highest),
                Ok(Piece::Text(text)) => console.write(&text)?,
                Ok(Piece::Report(report)) => console.report(&report)?,
                Ok(Piece::Flush) => console.flush()?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
    }
    console.flush()
}
