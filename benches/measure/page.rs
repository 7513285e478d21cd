//! The page that `web/build` has made, in headless Chromium.

use std::path::Path;
use std::time::Instant;

use crate::browser::Browser;

/// Counts the frames that the page shows in ten seconds, and how far its clock moves meanwhile.
const WATCH: &str = r"new Promise(done => {
    const clock = () => byId('cells').textContent.match(/(\d\d):(\d\d\.\d)/).slice(1)
        .reduce((minutes, seconds) => 60 * minutes + Number(seconds));
    const [show, start] = [showFrame, clock()];
    let frames = 0;
    showFrame = (...parts) => { frames++; show(...parts); };
    setTimeout(() => { showFrame = show; done([frames / 10, (clock() - start) / 10]); }, 10000);
})";

pub fn opening_and_frames() {
    let page = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("web/banyan.html");
    let Ok(file) = page.metadata() else { return println!("skipped: run web/build first") };
    println!("the page has {} bytes", file.len());
    for (link, width) in [
        ("", 1280),
        ("#view=messages", 1280),
        ("#view=stage", 1280),
        ("", 375),
        ("#run=worldwide", 1280),
    ] {
        let Some(mut browser) = Browser::start() else { return };
        let started = Instant::now();
        browser.open(&page, link, width);
        browser.shows("#cells", "banyan");
        let opening = started.elapsed();
        let watched = browser.evaluate(WATCH);
        let (frames, pace) = (&watched[0], watched[1].as_f64().unwrap_or(f64::NAN));
        println!(
            "banyan.html{link}, {width} pixels wide: opens in {opening:.2?}, {frames} frames a \
             second, {pace:.2} of real time"
        );
    }
}
