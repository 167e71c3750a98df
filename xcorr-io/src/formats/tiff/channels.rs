//! Which planes of a hyperstack belong to a channel.

use std::ops::Range;
use std::path::Path;

use crate::error::{Result, refuse};
use crate::formats::series::{Axis, Series, Start};
use crate::pixels::no_such_channel;

pub(super) const UNKNOWN_MEMBER: &str = "its OME-XML describes a set of files, none of which has this name, so its \
                                         channels are not known; give the file its original name";

/// The channel axis of a run of planes. Plane number i of the stack is at (i / stride) mod len on that axis.
struct ChannelAxis {
    /// The planes of the file that the run covers.
    planes: Range<usize>,
    /// The number in the stack of the first of them.
    first_index: usize,
    stride: usize,
    len: usize,
    /// How many channels each plane holds as samples. The stack has len x samples channels.
    samples: usize,
}

/// A plane of the chosen channel.
pub(super) struct ChosenPlane {
    pub plane: usize,
    /// The channel that is still to be chosen among the plane's samples.
    pub channel: Option<usize>,
}

/// The planes of `channel`, in the file's order. Stacks with one channel among the others are kept whole.
///
/// `set` may describe other files too. The one at `path` has `plane_count` planes, which `plane_at` finds.
pub(super) fn choose(
    set: &[Series],
    path: &Path,
    plane_at: impl Fn(Start) -> Option<usize>,
    plane_count: usize,
    channel: usize,
) -> Result<Vec<ChosenPlane>> {
    let mut axes = Vec::new();
    for series in set {
        let (stride, len) = series.stride_and_len(Axis::Channel);
        for run in series.runs().iter().filter(|run| *run.file == *path) {
            let planes = plane_at(run.start).map_or(0..0, |first| first..first.saturating_add(run.planes.len()));
            axes.push(ChannelAxis { planes, first_index: run.planes.start, stride, len, samples: series.samples });
        }
    }
    if axes.is_empty() && set.iter().any(|series| series.len(Axis::Channel) > 1) {
        refuse!("{UNKNOWN_MEMBER}");
    }
    let whole = |plane| ChosenPlane { plane, channel: Some(channel) };
    let Some(channel_count) = axes.iter().filter(|axis| axis.len > 1).map(|axis| axis.len * axis.samples).max() else {
        return Ok((0..plane_count).map(whole).collect());
    };
    if channel >= channel_count {
        return Err(no_such_channel(channel, channel_count));
    }
    let mut axis_of_plane: Vec<Option<&ChannelAxis>> = vec![None; plane_count];
    for axis in &axes {
        axis_of_plane[axis.planes.start.min(plane_count)..axis.planes.end.min(plane_count)].fill(Some(axis));
    }

    let mut chosen = Vec::new();
    for (plane, axis) in axis_of_plane.into_iter().enumerate() {
        let Some(axis) = axis else {
            refuse!(
                "its metadata does not say to which channel its plane {plane} belongs, so --channel cannot be used"
            );
        };
        let index = axis.first_index.saturating_add(plane - axis.planes.start);
        if axis.len == 1 {
            chosen.push(whole(plane));
        } else if index / axis.stride % axis.len == channel / axis.samples {
            chosen.push(ChosenPlane { plane, channel: (axis.samples > 1).then_some(channel % axis.samples) });
        }
    }
    if chosen.is_empty() {
        refuse!("none of its planes belongs to channel {channel}; that channel may be in another file of the set");
    }
    Ok(chosen)
}
