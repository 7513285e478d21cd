//! Places a plot's text by coordinates alone. plotters aligns it with the attribute `dy`, which
//! LibreOffice ignores.

/// About how high a small letter is, as a share of the font's size. It is what `ex` measures.
const X_HEIGHT: f64 = 0.52;

/// `svg` with each text's `dy` added to its `y`. plotters writes one tag a line and escapes the
/// text, so nothing that a user wrote can look like a tag.
pub fn without_dy(svg: &str) -> String {
    svg.lines().map(|line| lowered(line).unwrap_or_else(|| line.to_owned()) + "\n").collect()
}

/// The same for one line, or `None` if that is not the opening tag of a text.
fn lowered(line: &str) -> Option<String> {
    let tag = line.strip_prefix("<text")?;
    let attribute = |name: &str| tag.split_once(&format!(" {name}=\""))?.1.split('"').next();
    let y = attribute("y")?;
    let dy = attribute("dy")?;
    let ems = match dy.strip_suffix("ex") {
        Some(exes) => exes.parse::<f64>().ok()? * X_HEIGHT,
        None => dy.strip_suffix("em")?.parse().ok()?,
    };
    let baseline = y.parse::<f64>().ok()? + ems * attribute("font-size")?.parse::<f64>().ok()?;
    Some(line.replacen(&format!(" y=\"{y}\" dy=\"{dy}\""), &format!(" y=\"{baseline:.1}\""), 1))
}
