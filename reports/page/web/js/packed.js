// Reads the compressed columns that `pack` in payload.py writes.

const TYPES = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  int16: Int16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};

/** Return the columns by table: the one named "lease.value" becomes `tables.lease.value`. */
export async function unpack({ layout, deflated }) {
  const bytes = await inflate(deflated);
  const tables = {};
  let at = 0;
  for (const [name, type, length, scale] of layout) {
    const column = new TYPES[type](length);
    const target = new Uint8Array(column.buffer);
    const width = column.BYTES_PER_ELEMENT;
    for (let plane = 0; plane < width; plane++) {
      for (let i = plane; i < target.length; i += width) target[i] = bytes[at++];
    }
    const [table, field] = name.split(".");
    (tables[table] ??= {})[field] = scale ? unrounded(column, ...scale) : column;
  }
  return tables;
}

function unrounded(steps, divisor, offset) {
  const values = new Float32Array(steps.length);
  for (let i = 0; i < steps.length; i++) values[i] = steps[i] ? (steps[i] + offset) / divisor : NaN;
  return values;
}

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** The row numbers that belong to `owner`, given where each owner's rows start. */
export function rows(start, owner) {
  return Array.from({ length: start[owner + 1] - start[owner] }, (_, i) => start[owner] + i);
}

/** Where each owner's rows start, given how many each has. */
export function offsets(sizes) {
  const start = new Int32Array(sizes.length + 1);
  for (let i = 0; i < sizes.length; i++) start[i + 1] = start[i] + sizes[i];
  return start;
}
