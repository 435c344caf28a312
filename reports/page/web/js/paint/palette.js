// The page's colours and type face, for drawing on a canvas.

const style = getComputedStyle(document.documentElement);
const names =
  "used idle idle-edge lost vacant closed contour incumbent ink muted line land town water shore border paper";

export const colours = Object.fromEntries(
  names.split(" ").map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
);
export const font = style.getPropertyValue("--font");
