//! What a lesson tells the learner about how a prediction or a claim turned out.

/// A remark on the learner's last prediction, or on a claim of the lesson that did not come true.
#[derive(Clone, Debug)]
pub struct Feedback {
    pub is_right: bool,
    pub text: String,
}
