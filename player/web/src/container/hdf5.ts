/** The root group's attributes and datasets, and the refusal of all that the format forbids. */

import { quoted, refuse } from "../errors.js";
import { product, type Shape } from "../numbers.js";
import { eachRecord } from "./btree.js";
import { crc32, lookup3 } from "./checksums.js";
import type { Cursor } from "./cursor.js";
import { Heap } from "./heap.js";
import { damaged, fields, type Message, Structures, startsWith } from "./structures.js";

const VERSION = 1;
const MAX_HEADER = 1 << 20;
const [SPACE, LINK_INFO, TYPE, LINK, EXTERNAL, LAYOUT] = [1, 2, 3, 6, 7, 8];
const [FILTERS, ATTRIBUTE, ATTRIBUTE_INFO] = [11, 12, 21];
const [INTEGER, TEXT] = [0, 3];
const [COMPACT, CONTIGUOUS, CHUNKED] = [0, 1, 2];
/** The descriptions of H5T_IEEE_F32LE and H5T_STD_U8LE, after their first byte. */
const FLOAT32 = "\x20\x1f\0\x04\0\0\0\0\0\x20\0\x17\x08\0\x17\x7f\0\0\0";
const UINT8 = "\0\0\0\x01\0\0\0\0\0\x08\0";

interface Attribute {
  type: Uint8Array;
  size: number;
  value: Cursor;
}

/** Returns the messages that may bear a name. */
type Index = (name: string) => Uint8Array[];

/** A file whose name and version are right, and whose header has the right checksum. */
export class Container {
  readonly header: Uint8Array;
  private readonly file: Structures;
  private readonly attributes: Index;
  private readonly links: Index;

  constructor(bytes: Uint8Array) {
    this.file = new Structures(bytes);
    const root = this.file.object(this.file.root);
    this.attributes = this.index(root, ATTRIBUTE, ATTRIBUTE_INFO);
    this.links = this.index(root, LINK, LINK_INFO);
    const format = this.findAttribute("format") ? this.text("format") : new Uint8Array();
    if (format.length !== 5 || !startsWith(format, "dytex")) {
      refuse("it is an HDF5 file but not a dytex file");
    }
    const version = this.integer("format_version");
    if (version < 1) refuse(`format version ${version} does not exist`);
    if (version > VERSION) {
      refuse(
        `it has format version ${version}, newer than version ${VERSION} which this dytex ` +
          "reads. Upgrade dytex",
      );
    }
    this.header = this.text("header");
    if (crc32(this.header) !== this.integer("checksum")) refuse("its header has a wrong checksum");
  }

  /** Returns the bytes of a dataset: float32 of the given shape, or else a run of bytes. */
  dataset(name: string, floatShape: Shape | null): Uint8Array {
    const fail = (fault: string): never => refuse(`its dataset ${quoted(name)} ${fault}`);
    if (!/^\w{1,64}$/.test(name)) fail("has an invalid name");
    const messages = this.file.object(this.follow(name, fail));
    const has = (type: number): boolean => messages.some((message) => message.type === type);
    const body = (type: number): Uint8Array => {
      const message = messages.find((m) => m.type === type) ?? fail("is not a dataset");
      return message.shared ? fail("has a shared description") : message.body;
    };
    const layout = fields(body(LAYOUT));
    if (![3, 4].includes(layout.uint(1))) damaged("a layout is of an unknown version");
    const storage = layout.uint(1);
    if (storage === CHUNKED || has(FILTERS))
      fail("is chunked or has filters, which is not allowed");
    if ((storage !== COMPACT && storage !== CONTIGUOUS) || has(EXTERNAL)) {
      fail("has virtual or external storage, which is not allowed");
    }
    const type = body(TYPE);
    if (
      (type[0] & 15) !== (floatShape ? 1 : 0) ||
      !startsWith(type.subarray(1), floatShape ? FLOAT32 : UINT8)
    ) {
      fail(`is not of type ${floatShape ? "float32" : "uint8"}`);
    }
    const shape = this.shape(body(SPACE)) ?? [];
    if (floatShape ? `${shape}` !== `${floatShape}` : shape.length !== 1) {
      fail(`has shape (${shape.join(", ")}), which disagrees with the header`);
    }
    const bytes = storage === COMPACT ? layout.take(layout.uint(2)) : this.contiguous(layout);
    const size = product(shape) * (floatShape ? 4 : 1);
    return bytes && size && bytes.length === size ? bytes : fail("is not stored in full");
  }

  private contiguous(layout: Cursor): Uint8Array | null {
    const address = this.file.address(layout);
    return address === null ? null : this.file.bytes(address, layout.uint(this.file.lengthSize));
  }

  /** Gathers the messages of a type, from the object itself and from any heap that it names. */
  private index(object: Message[], type: number, infoType: number): Index {
    const near = object.filter((m) => m.type === type && !m.shared).map((m) => m.body);
    const info = object.find((message) => message.type === infoType);
    if (!info) return () => near;
    const cursor = fields(info.body).skip(1);
    const address = this.file.address(
      cursor.skip(cursor.uint(1) & 1 ? (type === LINK ? 8 : 2) : 0),
    );
    if (address === null) return () => near;
    const heap = new Heap(this.file, address);
    const byHash = new Map<number, Uint8Array[]>();
    eachRecord(this.file, this.file.address(cursor), (record) => {
      const [hash, id] =
        type === LINK
          ? [record.uint(4), record.take(record.left)]
          : [fields(record.bytes).skip(13).uint(4), record.take(8)];
      if (!byHash.get(hash)?.push(id)) byHash.set(hash, [id]);
    });
    return (name) =>
      (byHash.get(lookup3(new TextEncoder().encode(name))) ?? []).map((id) => heap.object(id));
  }

  /** Returns the address that the root's link of this name leads to. */
  private follow(name: string, fail: (fault: string) => never): number {
    for (const body of this.links(name)) {
      const link = fields(body).skip(1);
      const flags = link.uint(1);
      const isHard = !(flags & 8 && link.uint(1));
      link.skip((flags & 4 ? 8 : 0) + (flags & 16 ? 1 : 0));
      const found = link.take(link.uint(1 << (flags & 3)));
      if (found.length === name.length && startsWith(found, name)) {
        return isHard ? link.uint(this.file.addressSize) : fail("is a link, which is not allowed");
      }
    }
    return fail("is missing");
  }

  /** Returns the dimensions of a dataspace, or null if it is the empty one. */
  private shape(body: Uint8Array): number[] | null {
    const space = fields(body);
    const [version, rank] = [space.uint(1), space.uint(1)];
    if (space.skip(1).uint(version === 1 ? 5 : 1) === 2 && version !== 1) return null;
    return Array.from({ length: rank }, () => space.uint(this.file.lengthSize));
  }

  /** Returns null if there is no such attribute. One that is not a plain scalar has no type. */
  private findAttribute(name: string): Attribute | null {
    for (const body of this.attributes(name)) {
      const value = fields(body);
      const [version, isShared] = [value.uint(1), value.uint(1)];
      const sizes = [value.uint(2), value.uint(2), value.uint(2)];
      value.skip(version === 3 ? 1 : 0);
      const [found, type, space] = sizes.map((size) => {
        const bytes = value.take(size);
        value.skip(version === 1 ? -size & 7 : 0);
        return bytes;
      });
      if (startsWith(found, `${name}\0`)) {
        const isPlain = !isShared && this.shape(space)?.length === 0;
        return {
          type: isPlain ? type : Uint8Array.of(255),
          size: fields(type).skip(4).uint(4),
          value,
        };
      }
    }
    return null;
  }

  private attribute(name: string, kind: number): Attribute {
    const attribute = this.findAttribute(name) ?? refuse(`it lacks the attribute ${name}`);
    if ((attribute.type[0] & 15) !== kind) {
      refuse(`its attribute ${name} is not ${kind === TEXT ? "fixed-length text" : "an integer"}`);
    }
    if (attribute.size > (kind === TEXT ? MAX_HEADER : 16))
      refuse(`its attribute ${name} is too long`);
    return attribute;
  }

  private text(name: string): Uint8Array {
    const { size, value } = this.attribute(name, TEXT);
    const bytes = value.take(size);
    let end = size;
    while (end && !bytes[end - 1]) end--;
    return bytes.subarray(0, end);
  }

  private integer(name: string): number {
    const { type, size, value } = this.attribute(name, INTEGER);
    const bytes = [...value.take(size)];
    const fromTop = type[1] & 1 ? bytes : bytes.reverse();
    const bits = fromTop.reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
    return Number(type[1] & 8 ? BigInt.asIntN(8 * size, bits) : bits);
  }
}
