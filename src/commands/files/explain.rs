//! The options of `solve` that ask why atoms hold.

use anyhow::{Result, bail};
use clap::Args;
use liitu_asp::{AnswerSet, Budget, Symbol};
use liitu_kp_runtime::proof::{Attempt, Proof, why_not_in};
use liitu_server::explanation::Explanation;

#[derive(Args)]
pub(crate) struct Questions {
    /// Say why this atom is in each answer set, or why not
    #[arg(long, value_name = "ATOM", value_parser = atom)]
    #[arg(allow_hyphen_values = true, conflicts_with_all = ["meta", "metaprogram"])]
    explain: Vec<Symbol>,
    /// About how many nodes an explanation may have
    #[arg(
        long,
        value_name = "NODES",
        default_value_t = 1000,
        requires = "explain"
    )]
    explain_limit: usize,
}

/// An atom that was asked about, with why it holds or else why it does not.
pub(crate) type Reply<'a> = (&'a Symbol, Result<Explanation, Vec<Attempt>>);

impl Questions {
    pub(crate) fn ask(
        &self,
        answer: &mut AnswerSet<'_>,
        budget: &Budget,
    ) -> Result<Vec<Reply<'_>>> {
        let mut replies = Vec::new();
        for atom in &self.explain {
            let found = answer.explain(atom, self.explain_limit, budget)?;
            let reasons = match found {
                Some(explanation) => Ok(Proof::from(&explanation).into()),
                None => Err(why_not_in(answer, atom, budget)?.unwrap_or_default()),
            };
            replies.push((atom, reasons));
        }
        Ok(replies)
    }
}

fn atom(text: &str) -> Result<Symbol> {
    let text = text.trim();
    match text.strip_suffix('.').unwrap_or(text).parse() {
        Ok(atom @ Symbol::Function(_)) => Ok(atom),
        Ok(_) => bail!("give an atom, such as on(hall)"),
        Err(faults) => bail!("give an atom without variables: {faults}"),
    }
}
