// Reading the binary glTF files that the site itself writes.

/**
 * @typedef {object} Mesh
 * @property {string} name
 * @property {Float32Array} positions
 * @property {Float32Array} normals
 * @property {Uint32Array} indices
 */

const HEADER_BYTES = 20;
const CHUNK_HEADER_BYTES = 8;

/** @param {ArrayBuffer} file @returns {Mesh[]} */
export function readGlb(file) {
  const textBytes = new DataView(file).getUint32(12, true);
  const gltf = JSON.parse(new TextDecoder().decode(new Uint8Array(file, HEADER_BYTES, textBytes)));
  /** @param {number} accessor @returns {[ArrayBuffer, number, number]} */
  const place = (accessor) => {
    const view = gltf.bufferViews[gltf.accessors[accessor].bufferView];
    return [file, HEADER_BYTES + textBytes + CHUNK_HEADER_BYTES + view.byteOffset, view.byteLength / 4];
  };
  return (gltf.meshes ?? []).map((/** @type {any} */ { name, primitives: [{ attributes, indices }] }) => ({
    name,
    positions: new Float32Array(...place(attributes.POSITION)),
    normals: new Float32Array(...place(attributes.NORMAL)),
    indices: new Uint32Array(...place(indices)),
  }));
}
