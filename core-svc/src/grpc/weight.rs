//! Estimating the memory that a message will take, before it is decoded. Two bytes on the wire can
//! become two hundred, so a limit on bytes alone would not bound it.

use std::{collections::HashMap, sync::Arc};

use prost::{
    Message,
    encoding::{WireType, decode_key, decode_varint},
};
use prost_types::FileDescriptorSet;
use scim_proto::error::{Error, Result};

/// About what a field takes in a struct, and what a string takes on the heap beyond its text.
const FIELD_BYTES: usize = 24;
/// The allowance for each value that a JSON body may hold.
const VALUE_BYTES: usize = 128;
/// The depth at which prost gives up.
const MAX_DEPTH: usize = 100;

struct Shape {
    bytes: usize,
    /// The type of each field that holds a message, by its number.
    children: HashMap<u32, String>,
}

pub struct Scales {
    /// By path: the RPC's name and the type of its request.
    rpcs: HashMap<String, (Arc<str>, String)>,
    shapes: HashMap<String, Shape>,
    max_values: usize,
    /// No message of up to this length can be too heavy.
    harmless: usize,
}

impl Scales {
    pub fn new(max_values: usize) -> anyhow::Result<Self> {
        let (mut rpcs, mut shapes) = (HashMap::new(), HashMap::new());
        for file in FileDescriptorSet::decode(scim_proto::DESCRIPTORS)?.file {
            for service in &file.service {
                for method in &service.method {
                    let name = format!("{}.{}/{}", file.package(), service.name(), method.name());
                    rpcs.insert(format!("/{name}"), (name.into(), method.input_type().to_owned()));
                }
            }
            for message in &file.message_type {
                let slots =
                    message.oneof_decl.len() + message.field.iter().filter(|it| it.oneof_index.is_none()).count();
                let children =
                    message.field.iter().map(|field| (field.number().unsigned_abs(), field.type_name().to_owned()));
                let shape = Shape { bytes: slots * FIELD_BYTES, children: children.collect() };
                shapes.insert(format!(".{}.{}", file.package(), message.name()), shape);
            }
        }
        let heaviest = shapes.values().map(|shape| shape.bytes).fold(FIELD_BYTES, usize::max);
        // A field takes a byte at the least.
        let harmless = (max_values.saturating_mul(VALUE_BYTES) / heaviest).saturating_sub(1);
        Ok(Self { rpcs, shapes, max_values, harmless })
    }

    /// The name of the RPC at `path`, from a fixed set that is safe to label metrics with.
    pub fn rpc(&self, path: &str) -> Arc<str> {
        self.rpcs.get(path).map_or_else(|| "unknown".into(), |(name, _)| name.clone())
    }

    pub fn check(&self, path: &str, message: &[u8]) -> Result<()> {
        let mut bytes = 0;
        if message.len() > self.harmless
            && let Some(shape) = self.rpcs.get(path).and_then(|(_, request)| self.shapes.get(request))
        {
            // A malformed message is left for the decoder to refuse, which stops at the same place.
            self.weigh(shape, message, MAX_DEPTH, &mut bytes);
        }
        if bytes > self.max_values.saturating_mul(VALUE_BYTES) {
            Err(Error::too_many_values(self.max_values))
        } else {
            Ok(())
        }
    }

    fn weigh(&self, shape: &Shape, mut wire: &[u8], depth: usize, bytes: &mut usize) -> Option<()> {
        *bytes += shape.bytes;
        while !wire.is_empty() {
            let (number, kind) = decode_key(&mut wire).ok()?;
            let length = match kind {
                WireType::LengthDelimited => usize::try_from(decode_varint(&mut wire).ok()?).ok()?,
                WireType::Varint => decode_varint(&mut wire).map(|_| 0).ok()?,
                WireType::SixtyFourBit => 8,
                WireType::ThirtyTwoBit => 4,
                WireType::StartGroup | WireType::EndGroup => 0,
            };
            let field = wire.split_off(..length)?;
            match shape.children.get(&number).and_then(|child| self.shapes.get(child)) {
                Some(child) => self.weigh(child, field, depth.checked_sub(1)?, bytes)?,
                None => *bytes += FIELD_BYTES,
            }
        }
        Some(())
    }
}
