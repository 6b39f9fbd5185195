/** Okabe and Ito's colours, which stay apart in the common kinds of colour blindness, without their black. */

export const COLOURS = {
  orange: "#e69f00",
  sky: "#56b4e9",
  green: "#009e73",
  yellow: "#f0e442",
  blue: "#0072b2",
  vermilion: "#d55e00",
  purple: "#cc79a7",
};

export const PALETTE = Object.values(COLOURS);

/** @param {number} label From 1. */
export function labelColour(label) {
  return PALETTE[(label - 1) % PALETTE.length];
}

/** @param {string} colour As `#rrggbb`. @returns {number[]} */
export function toRgb(colour) {
  return [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
}
