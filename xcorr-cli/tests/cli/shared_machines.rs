//! Signals, locks and permissions.

use std::fs::{File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::time::Duration;

use libc::{SIG_DFL, SIG_IGN, SIGCONT, SIGHUP, SIGINT, SIGKILL, SIGSTOP, SIGTERM, c_int, sighandler_t};

use crate::workspace::{BATCH, Workspace, rows};

const PAIRS: usize = 5000;

/// A running job, which a failed test does not leave behind.
pub struct Running(Child);

impl Running {
    /// Starts a command that writes found.csv, and waits until it has added rows. SIGINT, SIGTERM and SIGHUP start
    /// with the given action, whatever this test has inherited.
    pub fn start(work: &Workspace, arguments: &str, action: sighandler_t) -> Self {
        Self::start_with(work, arguments, action, Stdio::null())
    }

    fn start_with(work: &Workspace, arguments: &str, action: sighandler_t, messages: Stdio) -> Self {
        let lines = || std::fs::read_to_string(work.path("found.csv")).unwrap_or_default().lines().count();
        let lines_before = lines().max(1);
        let set_actions = move || {
            for signal in [SIGINT, SIGTERM, SIGHUP] {
                // SAFETY: the action is SIG_DFL or SIG_IGN, so no handler is involved.
                unsafe { libc::signal(signal, action) };
            }
            Ok(())
        };
        let mut command = work.command(arguments);
        // SAFETY: `signal` may be called between fork and exec.
        unsafe { command.pre_exec(set_actions) };
        let mut job = Self(command.stderr(messages).spawn().unwrap());
        while lines() <= lines_before {
            assert!(job.0.try_wait().unwrap().is_none(), "the job ended before it could be disturbed");
            std::thread::sleep(Duration::from_millis(2));
        }
        job
    }

    pub fn send(&self, signal: c_int) {
        // SAFETY: the child has not been waited for, so the process id is still its own.
        assert_eq!(unsafe { libc::kill(self.0.id() as libc::pid_t, signal) }, 0);
    }

    pub fn exit_status(mut self) -> Option<i32> {
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A workspace with a job that takes seconds, and the command that runs or resumes it.
fn long_job() -> (Workspace, String) {
    let work = Workspace::new(8, 24, 400);
    work.write("pairs.csv", (0..PAIRS).map(|pair| format!("{},{}\n", pair % 8, pair % 24)).collect::<String>());
    (work, format!("{BATCH} -o found.csv --resume --workers 1 --no-group"))
}

#[test]
fn a_job_resumes_after_each_signal() {
    let (work, resume) = long_job();
    for (signal, status) in [(SIGINT, Some(130)), (SIGTERM, Some(130)), (SIGHUP, Some(130)), (SIGKILL, None)] {
        let job = Running::start(&work, &resume, SIG_DFL);
        job.send(signal);
        assert_eq!(job.exit_status(), status);
    }
    let left = PAIRS + 1 - work.read("found.csv").matches('\n').count();
    assert!((1..PAIRS).contains(&left));
    assert!(work.run(&format!("{BATCH} -o found.csv --resume"), 0).1.contains(&format!("{left} of {PAIRS} pairs")));
    assert_eq!(work.read("found.csv"), work.run(BATCH, 0).0);
}

#[test]
fn signals_that_come_together_stop_a_job_in_good_order() {
    let (work, resume) = long_job();
    let job = Running::start_with(&work, &resume, SIG_DFL, File::create(work.path("messages")).unwrap().into());
    // While the job is stopped, the two wait for it and then arrive at once.
    [SIGSTOP, SIGTERM, SIGHUP, SIGCONT].into_iter().for_each(|signal| job.send(signal));
    assert_eq!(job.exit_status(), Some(130));
    assert!(work.read("messages").contains("--resume"));
}

#[test]
fn ignored_signals_stay_ignored() {
    let (work, resume) = long_job();
    let job = Running::start(&work, &resume, SIG_IGN);
    [SIGHUP, SIGINT, SIGTERM].into_iter().for_each(|signal| job.send(signal));
    assert_eq!((job.exit_status(), rows(&work.read("found.csv")).len()), (Some(0), PAIRS));
}

#[test]
fn no_command_writes_a_file_that_a_job_is_writing() {
    let (work, resume) = long_job();
    work.write("few.csv", "0,0\n");
    work.run(&format!("{} -o part.csv", BATCH.replace("pairs.csv", "few.csv")), 0);
    let others = [
        format!("{BATCH} --resume"),
        format!("{BATCH} --force --format json"),
        BATCH.to_owned(),
        "match images/image000.tif templates/0.npy --force".to_owned(),
        "grid images/image000.tif images/image000.tif --block 64 --force".to_owned(),
        "merge part.csv --force".to_owned(),
    ];
    std::os::unix::fs::symlink("found.csv", work.path("link.csv")).unwrap();
    // The first job starts the file, and the second replaces it as it resumes.
    for last_signal in [SIGKILL, SIGCONT] {
        let job = Running::start(&work, &resume, SIG_DFL);
        job.send(SIGSTOP);
        for other in &others {
            work.refuses(&format!("{other} -o found.csv"), "found.csv is locked, because another job is writing it");
        }
        work.refuses(&format!("{BATCH} --resume -o link.csv"), "link.csv is locked");
        job.send(last_signal);
        assert_eq!(job.exit_status(), (last_signal == SIGCONT).then_some(0));
    }
    assert_eq!(work.read("found.csv"), work.run(BATCH, 0).0);
}

#[test]
fn rewriting_keeps_permissions_links_and_other_files() {
    let work = Workspace::new(3, 9, 60);
    let mode = |name: &str| work.path(name).metadata().unwrap().permissions().mode() & 0o777;
    std::fs::create_dir(work.path("kept")).unwrap();
    std::os::unix::fs::symlink("kept/real.csv", work.path("found.csv")).unwrap();
    work.write("kept/real.csv", "");
    work.write("kept/real.csv.tmp", "the user's");
    for (wanted, flag) in [(0o600, "--force"), (0o664, "--resume"), (0o640, "--force")] {
        std::fs::set_permissions(work.path("found.csv"), Permissions::from_mode(wanted)).unwrap();
        work.run(&format!("{BATCH} -o found.csv {flag}"), 0);
        assert_eq!((mode("found.csv"), mode("found.csv.job")), (wanted, 0o600));
    }
    assert!(work.path("found.csv").is_symlink());
    assert_eq!(work.read("kept/real.csv"), work.run(BATCH, 0).0);
    assert_eq!(work.read("kept/real.csv.tmp"), "the user's");
    assert_eq!(std::fs::read_dir(work.path("kept")).unwrap().count(), 2, "a temporary file is left");
}
