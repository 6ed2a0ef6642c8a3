//! clingo with its own grounder: reads a program as a JSON string on each line, and replies with
//! a line that holds the verdict.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString};
use std::ptr::{null, null_mut};

use clingo_sys as sys;
use liitu_testsuite::{Answer, MOST_MODELS, Verdict};

fn checked(succeeded: bool) -> Result<(), String> {
    if succeeded {
        return Ok(());
    }
    // SAFETY: after a failed call there is a message.
    Err(unsafe { CStr::from_ptr(sys::clingo_error_message()) }
        .to_string_lossy()
        .into_owned())
}

fn text_of(symbol: sys::clingo_symbol_t) -> Result<String, String> {
    let mut size = 0;
    // SAFETY: the buffer has the size that clingo asked for, which includes the final zero.
    unsafe {
        checked(sys::clingo_symbol_to_string_size(symbol, &raw mut size))?;
        let mut text = vec![0; size];
        checked(sys::clingo_symbol_to_string(
            symbol,
            text.as_mut_ptr(),
            size,
        ))?;
        Ok(CStr::from_ptr(text.as_ptr()).to_string_lossy().into_owned())
    }
}

/// The model, unless a better one may follow.
fn answer_of(model: &sys::clingo_model_t) -> Result<Option<Answer>, String> {
    let shown = sys::clingo_show_type_e_clingo_show_type_shown;
    let (mut size, mut proven) = (0, false);
    // SAFETY: each buffer has the size that clingo asked for.
    unsafe {
        checked(sys::clingo_model_cost_size(model, &raw mut size))?;
        let mut costs = vec![0; size];
        checked(sys::clingo_model_cost(model, costs.as_mut_ptr(), size))?;
        checked(sys::clingo_model_optimality_proven(model, &raw mut proven))?;
        checked(sys::clingo_model_symbols_size(model, shown, &raw mut size))?;
        let mut symbols = vec![0; size];
        checked(sys::clingo_model_symbols(
            model,
            shown,
            symbols.as_mut_ptr(),
            size,
        ))?;
        let symbols: Vec<String> = symbols.into_iter().map(text_of).collect::<Result<_, _>>()?;
        Ok((proven || costs.is_empty()).then(|| Answer::new(symbols, &costs)))
    }
}

/// # Safety
///
/// `control` must be live.
unsafe fn answers(
    control: *mut sys::clingo_control_t,
    program: &CStr,
) -> Result<Vec<Answer>, String> {
    let base = c"base".as_ptr();
    let part = sys::clingo_part_t {
        name: base,
        params: null(),
        size: 0,
    };
    let mode = sys::clingo_solve_mode_e_clingo_solve_mode_yield;
    let (mut handle, mut answers) = (null_mut(), Vec::new());
    // SAFETY: the strings outlive the calls, and each model is read before the search resumes.
    unsafe {
        checked(sys::clingo_control_add(
            control,
            base,
            null(),
            0,
            program.as_ptr(),
        ))?;
        checked(sys::clingo_control_ground(
            control,
            &raw const part,
            1,
            None,
            null_mut(),
        ))?;
        checked(sys::clingo_control_solve(
            control,
            mode,
            null(),
            0,
            None,
            null_mut(),
            &raw mut handle,
        ))?;
        while answers.len() <= MOST_MODELS {
            let mut model = null();
            checked(sys::clingo_solve_handle_resume(handle))?;
            checked(sys::clingo_solve_handle_model(handle, &raw mut model))?;
            match model.as_ref() {
                Some(model) => answers.extend(answer_of(model)?),
                None => break,
            }
        }
        checked(sys::clingo_solve_handle_close(handle))?;
    }
    Ok(answers)
}

fn solve(program: &CStr) -> Result<Vec<Answer>, String> {
    let options = [
        c"--models=0",
        c"--opt-mode=optN",
        c"--warn=none",
        c"--no-gamma",
    ]
    .map(CStr::as_ptr);
    let mut control = null_mut();
    // SAFETY: the control is used only if it was made, and is freed last.
    unsafe {
        checked(sys::clingo_control_new(
            options.as_ptr(),
            options.len(),
            None,
            null_mut(),
            20,
            &raw mut control,
        ))?;
        let answers = answers(control, program);
        sys::clingo_control_free(control);
        answers
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Input is read apart, so that a hung gringo ends with the test that started it.
    let (sender, lines) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        _ = std::io::stdin()
            .lines()
            .try_for_each(|line| sender.send(line));
        std::process::exit(0);
    });
    for line in lines {
        let program = CString::new(serde_json::from_str::<String>(&line?)?)?;
        let verdict = solve(&program).map_or_else(Verdict::Refused, Verdict::of);
        println!("{}", serde_json::to_string(&verdict)?);
    }
    Ok(())
}
