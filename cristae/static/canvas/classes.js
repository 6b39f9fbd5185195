/** Several classes in one mask: label = class index × STRIDE + object number. An area has only number 1. */

import { PALETTE, labelColour } from "./palette.js";

/** @typedef {{name: string, kind: "objects" | "area"}} LabelClass */

export const STRIDE = 10_000_000;

export class ClassList {
  /** @param {LabelClass[]} entries */
  constructor(entries) {
    this.entries = entries;
    this.several = entries.length > 1;
  }

  /** A single class may have labels of any size. @param {number} label */
  indexOf(label) {
    return this.several ? Math.floor(label / STRIDE) : 0;
  }

  /** @param {number} label */
  isArea(label) {
    return label > 0 && this.entries[this.indexOf(label)]?.kind === "area";
  }

  /** Several classes have a colour each; the objects of a single class do. @param {number} label */
  colourOf(label) {
    return this.several ? classColour(this.indexOf(label)) : labelColour(label);
  }
}

/** @param {number} index */
export function classColour(index) {
  return PALETTE[index % PALETTE.length];
}

/** The coloured square that stands beside a class's name. @param {number} index */
export function classSwatch(index) {
  return Object.assign(document.createElement("span"), { className: `class-swatch class-${index}` });
}
