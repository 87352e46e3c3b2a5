//! The page of `compare`.

use super::chart::link::{PlotView, panels};
use super::chart::{Panel, methods};
use super::html::{escaped, figure, head, legend, table};
use super::{Column, svg};
use crate::analysis::methods::{Answer, Method};
use crate::analysis::{Compared, Plot};

/// How many columns of samples each picture gets. There are some twenty pictures.
pub const PLOTTED_COLUMNS: usize = svg::WIDTH as usize / 8;

/// `compared` are the methods that can tell a link, and `all` every one with its name.
pub fn comparison<const N: usize>(
    title: &str,
    plot: &Plot,
    compared: &Compared,
    (columns, rows): (&[Column; N], Vec<[String; N]>),
    all: &[(&str, &Answer)],
) -> anyhow::Result<String> {
    let mut page = head(title);
    let together = methods::all_in_one(plot, compared);
    let names = Method::ALL.map(Method::name).into_iter();
    let names = legend(names, &Method::ALL.map(|method| svg::INKS[methods::ink(method)]));
    let title = format!("{}, with the floors of{names}. A letter marks each reset", together.title);
    figure(&mut page, &Panel { title, ..together }, 320)?;
    table(&mut page, "At the end of the link", columns, rows.into_iter())?;

    page += "<h2>Corrected by skewscope</h2>\n";
    panels(plot, PlotView::Corrected).iter().try_for_each(|panel| figure(&mut page, panel, 200))?;
    page += "<h2>Each method alone</h2>\n<p class=\"quiet\">Dots are delays as measured, black lines the floors, and upright lines the resets.</p>\n";
    for (name, answer) in all.iter().filter(|(_, answer)| !answer.floors.is_empty()) {
        let panel = Panel { title: escaped(name), ..methods::one(plot, compared.lead, answer) };
        figure(&mut page, &panel, 170)?;
    }
    Ok(page + "</body></html>\n")
}
