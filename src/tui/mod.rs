//! The terminal front end. It draws snapshots, and sleeps between them and the user's keys.

mod app;
mod frame;
mod keys;
mod lists;
mod packets;
mod playback;
mod render;
mod screen;
mod screens;
mod terminal;
#[cfg(test)]
mod tests;
mod timeline;
mod update;
mod viewport;

use std::io;
use std::time::Duration;

use crossbeam_channel::{Receiver, select};

pub use app::{App, Look};
pub use frame::draw;

use crate::pipeline::{Phase, Pipeline, Player};

/// The header's clock shows seconds.
const TICK: Duration = Duration::from_secs(1);

/// Runs until the user quits or `stop` fires.
pub fn run(
    pipeline: &mut Pipeline,
    player: &mut Player,
    mut app: App,
    stop: &Receiver<()>,
) -> io::Result<()> {
    let mut screen = terminal::TerminalGuard::open()?;
    let events = terminal::events()?;
    while !app.quit {
        if std::mem::take(&mut app.suspend) {
            screen.suspend()?;
        }
        if let Some(method) = app.playback.method.take() {
            player.choose(method);
            app.refit(method, player.can_move());
        }
        if let Some(target) = app.playback.request.take() {
            app.went(target, player.go(pipeline, target, app.requested));
        }
        app.queries.drain(..).for_each(|query| player.ask(query, app.snapshot.position.clone()));
        screen.draw(|frame| draw(frame, &mut app))?;
        app.take_commands().into_iter().for_each(|command| pipeline.send(command));
        let is_live = app.snapshot.phase == Phase::Live && !app.paused;
        let tick =
            if is_live { crossbeam_channel::after(TICK) } else { crossbeam_channel::never() };
        select! {
            recv(pipeline.snapshots) -> snapshot => {
                let snapshot = snapshot.map_err(|_| io::Error::other("the analysis ended unexpectedly"))?;
                // With nothing to show, the error reads better on the ordinary screen.
                app.quit = snapshot.phase == Phase::Done && !snapshot.errors.is_empty() && snapshot.report.links.is_empty();
                app.quit &= !player.has_moved;
                player.is_recording &= snapshot.phase != Phase::Done;
                app.show(snapshot);
            }
            recv(player.answers) -> answer => app.answer(answer.map_err(io::Error::other)?),
            recv(tick) -> _ => {}
            recv(events) -> event => match event {
                Ok(event) => std::iter::once(event).chain(events.try_iter()).for_each(|event| app.handle(&event)),
                // The terminal has gone.
                Err(_) => app.quit = true,
            },
            recv(stop) -> _ => app.quit = true,
        }
    }
    Ok(())
}
