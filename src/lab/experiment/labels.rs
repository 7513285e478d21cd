//! Finds room for words beside the points of a plot. All lengths are in pixels.

pub type Pixel = (i32, i32);

/// How wide a character of a label is at most on average, and how high a label is.
pub const CHAR_WIDTH: i32 = 7;
pub const LINE_HEIGHT: i32 = 14;
/// How far a label stands from the centre of its point, which clears the ring.
const GAP: i32 = 13;
/// How far a label keeps from the centre of any other point, so that it is plain whose it is.
const CLEARANCE: i32 = 22;
/// A line is kept clear as small squares that lie this far apart.
const LINE_STEP: i32 = 4;

/// An upright rectangle.
#[derive(Clone, Copy)]
pub struct Rect {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

impl Rect {
    fn around((x, y): Pixel, (across, down): Pixel) -> Self {
        Self { left: x - across, top: y - down, right: x + across, bottom: y + down }
    }

    fn overlaps(self, other: Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }

    fn contains(self, other: Self) -> bool {
        self.left <= other.left
            && other.right <= self.right
            && self.top <= other.top
            && other.bottom <= self.bottom
    }
}

/// A panel's area, and what is drawn in it so far.
pub struct FreeSpace {
    bounds: Rect,
    points: Vec<Pixel>,
    /// The lines and the labels.
    taken: Vec<Rect>,
}

impl FreeSpace {
    pub fn new(bounds: Rect, points: Vec<Pixel>) -> Self {
        Self { bounds, points, taken: Vec::new() }
    }

    /// Keeps labels off the straight line between two ends.
    pub fn take_line(&mut self, [(x, y), (to_x, to_y)]: [Pixel; 2]) {
        let steps = (to_x - x).abs().max((to_y - y).abs()) / LINE_STEP + 1;
        let along = |step| (x + (to_x - x) * step / steps, y + (to_y - y) * step / steps);
        let size = (LINE_STEP / 2, LINE_STEP / 2);
        self.taken.extend((0..=steps).map(|step| Rect::around(along(step), size)));
    }

    /// Takes a free place for `label` next to the point at `index`, and gives its centre.
    pub fn place(&mut self, index: usize, label: &str) -> Option<Pixel> {
        let (x, y) = self.points[index];
        let size = (CHAR_WIDTH * label.chars().count() as i32 / 2 + 1, LINE_HEIGHT / 2);
        let (across, down) = (GAP + size.0, GAP + size.1);
        let slid = (size.0 - GAP).max(0);
        let offsets = [
            (0, -down),
            (0, down),
            (across, 0),
            (-across, 0),
            (-slid, -down),
            (slid, -down),
            (-slid, down),
            (slid, down),
        ];
        let is_free = |&centre: &Pixel| {
            let rect = Rect::around(centre, size);
            let others = self.points.iter().enumerate().filter(|(other, _)| *other != index);
            let near_others = others.map(|(_, &at)| Rect::around(at, (CLEARANCE, CLEARANCE)));
            let mut in_the_way = near_others.chain(self.taken.iter().copied());
            self.bounds.contains(rect) && !in_the_way.any(|other| other.overlaps(rect))
        };
        let centre =
            offsets.into_iter().map(|(right, down)| (x + right, y + down)).find(is_free)?;
        self.taken.push(Rect::around(centre, size));
        Some(centre)
    }
}
