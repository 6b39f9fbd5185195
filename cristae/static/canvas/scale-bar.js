const LONGEST_BAR = 140;

/** A bar of a round length in the stage's corner, in pixels when the pixel size is unknown. */
export class ScaleBar {
  #element = Object.assign(document.createElement("div"), { className: "scale-bar" });
  #viewport;
  /** @type {number | null} */
  #pixelSizeNm = null;

  /** @param {HTMLElement} stage @param {import("./viewport.js").Viewport} viewport */
  constructor(stage, viewport) {
    this.#viewport = viewport;
    stage.append(this.#element);
    viewport.addEventListener("view", () => this.#update());
  }

  /** @param {number | null} nanometres The width of one image pixel. */
  setPixelSize(nanometres) {
    this.#pixelSizeNm = nanometres;
    this.#update();
  }

  #update() {
    const unitsPerScreenPixel = (this.#pixelSizeNm ?? 1) / this.#viewport.scale;
    const longest = LONGEST_BAR * unitsPerScreenPixel;
    const power = 10 ** Math.floor(Math.log10(longest));
    const length = Number((([5, 2].find((step) => step * power <= longest) ?? 1) * power).toPrecision(1));
    this.#element.style.width = `${length / unitsPerScreenPixel}px`;
    if (this.#pixelSizeNm === null) this.#element.textContent = `${length} px`;
    else this.#element.textContent = length >= 1000 ? `${length / 1000} µm` : `${length} nm`;
  }
}
