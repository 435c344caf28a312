// Distances and circles on the WGS 84 ellipsoid.

const RADIANS = Math.PI / 180;
const EQUATOR_M = 6378137;
const MEAN_RADIUS_M = 6371009;
const ECCENTRICITY_SQUARED = 0.00669437999014;

/** The chord through the ellipsoid, bent to the Earth's curve. */
export function distanceM(latA, lonA, latB, lonB) {
  const [a, b] = [cartesian(latA, lonA), cartesian(latB, lonB)];
  const chord = Math.hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
  return 2 * MEAN_RADIUS_M * Math.asin(Math.min(1, chord / (2 * MEAN_RADIUS_M)));
}

/** The [lat, lon] at a distance along a bearing in radians. A sphere is close enough to draw. */
export function destination(lat, lon, metres, bearing) {
  const [phi, arc] = [lat * RADIANS, metres / MEAN_RADIUS_M];
  const sine = Math.sin(phi) * Math.cos(arc) + Math.cos(phi) * Math.sin(arc) * Math.cos(bearing);
  const east = Math.sin(bearing) * Math.sin(arc) * Math.cos(phi);
  const turn = Math.atan2(east, Math.cos(arc) - Math.sin(phi) * sine);
  return [Math.asin(sine) / RADIANS, lon + turn / RADIANS];
}

/** The length of the parallel through a latitude. */
export function parallelM(lat) {
  return 2 * Math.PI * EQUATOR_M * Math.cos(lat * RADIANS);
}

function cartesian(lat, lon) {
  const sine = Math.sin(lat * RADIANS);
  const normal = EQUATOR_M / Math.sqrt(1 - ECCENTRICITY_SQUARED * sine * sine);
  const across = normal * Math.cos(lat * RADIANS);
  const up = normal * (1 - ECCENTRICITY_SQUARED) * sine;
  return [across * Math.cos(lon * RADIANS), across * Math.sin(lon * RADIANS), up];
}
