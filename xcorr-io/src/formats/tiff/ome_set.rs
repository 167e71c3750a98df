//! Finding the files of an OME-TIFF set, any of which may have been renamed.
//!
//! The XML gives each file a UUID, and usually a name. A file states its own UUID at the root of its XML, but
//! Micro-Manager's files do not, so those are known by their names alone.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use roxmltree::Node;

use super::description;
use super::directory::{Directory, Encoding};
use crate::error::{Result, cause};
use crate::formats::uuids::UuidIndex;
use crate::input::Input;

pub(super) const MOST_XML_BYTES: u64 = 1 << 30;
/// This much of the XML holds the opening tag of its root.
const ROOT_BYTES: u64 = 4 << 10;

pub(super) fn children<'a, 'x>(parent: Node<'a, 'x>, name: &'static str) -> impl Iterator<Item = Node<'a, 'x>> {
    parent.children().filter(move |child| child.has_tag_name(name))
}

fn is_ome_xml(text: &str) -> bool {
    text.trim_start_matches('\u{FEFF}').trim_start().starts_with('<') && text.contains("OME")
}

/// Up to `most` bytes of a directory's description, if that looks like OME-XML.
pub(super) fn xml_of(directory: &Directory<'_>, most: u64) -> Option<String> {
    Some(description::text(directory, most)).filter(|text| is_ome_xml(text))
}

/// Whether a file holds OME-XML and nothing else.
pub(crate) fn is_companion(path: &Path) -> bool {
    let head = Input::open(path).and_then(|input| input.head(ROOT_BYTES));
    head.is_ok_and(|head| is_ome_xml(&String::from_utf8_lossy(&head)))
}

/// The OME-XML of a companion file or a TIFF.
pub(super) fn read_xml(path: &Path) -> Result<String> {
    let input = Input::open(path)?;
    if is_companion(path) {
        return Ok(String::from_utf8_lossy(&input.head(MOST_XML_BYTES)?).into_owned());
    }
    xml_of_tiff(&input, MOST_XML_BYTES).ok_or_else(|| cause!("it holds no OME-XML"))
}

fn xml_of_tiff(input: &Input, most: u64) -> Option<String> {
    let (encoding, first) = Encoding::read(input).ok()?;
    xml_of(&Directory::read(input, encoding, first).ok()?, most)
}

/// The UUID that a TIFF states as its own. The XML may be long, so only its start is looked at.
fn stated_uuid(path: &Path) -> Option<String> {
    let xml = xml_of_tiff(&Input::open(path).ok()?, ROOT_BYTES)?;
    let (_, root) = xml.split_once("<OME").or_else(|| xml.split_once(":OME"))?;
    let (_, uuid) = root.split('>').next()?.split_once("UUID=")?;
    uuid.split(['"', '\'']).nth(1).map(str::to_owned)
}

/// The file that the XML in `holder` means by a name. The folders in that name may be those of another computer.
pub(super) fn beside(holder: &Path, name: &str) -> PathBuf {
    let (folder, name) = (holder.parent().unwrap_or(Path::new("")), name.replace('\\', "/"));
    let whole = folder.join(&name);
    if whole.exists() { whole } else { folder.join(name.rsplit('/').next().unwrap_or_default()) }
}

/// A file of a set, as the XML refers to it. With neither field, it is the file that holds the XML.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Member<'a> {
    uuid: Option<&'a str>,
    name: Option<&'a str>,
}

impl<'a> Member<'a> {
    /// The file of a `TiffData` element.
    pub fn of(run: Node<'a, '_>) -> Self {
        let member = |file: Node<'a, '_>| Self { uuid: file.text().map(str::trim), name: file.attribute("FileName") };
        children(run, "UUID").next().map(member).unwrap_or_default()
    }
}

pub(super) struct Set<'a> {
    holder: &'a Path,
    /// The TIFF through which the set was opened, and its UUID if the XML refers to that.
    opened: Option<(&'a Path, Option<&'a str>)>,
    is_one_file: bool,
    /// Where renamed files are searched for, unless only the opened file is needed.
    others: Option<&'a UuidIndex>,
    found: HashMap<Member<'a>, Arc<Path>>,
}

impl<'a> Set<'a> {
    pub fn new(
        root: Node<'a, '_>,
        holder: &'a Path,
        opened: Option<&'a Path>,
        uuid: Option<&'a str>,
        others: Option<&'a UuidIndex>,
    ) -> Self {
        let members = || root.descendants().filter(|node| node.has_tag_name("TiffData")).map(Member::of);
        let first = members().next();
        // Some writers give all files one UUID, which then tells nothing.
        let mut names = members().filter(|member| member.uuid == uuid).map(|member| member.name);
        let is_telling = names.next().is_some_and(|name| names.all(|other| other.is_none() || other == name));
        Self {
            holder,
            opened: opened.map(|path| (path, uuid.filter(|_| is_telling))),
            is_one_file: members().all(|member| Some(member) == first),
            others,
            found: HashMap::new(),
        }
    }

    /// The path of a file of the set. It need not exist.
    pub fn file_of(&mut self, member: Member<'a>) -> Arc<Path> {
        if let Some(file) = self.found.get(&member) {
            return Arc::clone(file);
        }
        let file: Arc<Path> = self.find(member).into();
        self.found.insert(member, Arc::clone(&file));
        file
    }

    fn find(&self, member: Member<'a>) -> PathBuf {
        if member == Member::default() && !(self.is_one_file && self.opened.is_some()) {
            return self.holder.to_owned();
        }
        let named = member.name.map(|name| beside(self.holder, name));
        let is_opened = |&(path, uuid): &(&Path, Option<&str>)| match uuid {
            _ if self.is_one_file => true,
            Some(_) => member.uuid == uuid,
            None => named.as_deref() == Some(path),
        };
        if let Some((path, _)) = self.opened.filter(is_opened) {
            return path.to_owned();
        }
        let is_another = |file: &Path| stated_uuid(file).zip(member.uuid).is_some_and(|(stated, uuid)| stated != uuid);
        let has_its_name = |file: &Path| self.opened.is_some_and(|(path, _)| path == file);
        let named = named.filter(|file| !has_its_name(file));
        let lost = self.holder.join(member.uuid.unwrap_or("unnamed"));
        let Some(others) = self.others else { return named.unwrap_or(lost) };
        match named {
            Some(file) if file.exists() && !is_another(&file) => file,
            // A file that states another UUID is still the best guess, unless the set's UUIDs are known to be right.
            _ => {
                let are_uuids_right = self.opened.is_some_and(|(_, uuid)| uuid.is_some());
                let renamed = member
                    .uuid
                    .and_then(|uuid| others.find(self.holder.parent().unwrap_or(Path::new("")), uuid, stated_uuid));
                renamed.or(named.filter(|file| !(are_uuids_right && file.exists()))).unwrap_or(lost)
            }
        }
    }
}
