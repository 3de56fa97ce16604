// Great-circle range and bearing, on a sphere: within 0.5 %, which is a pixel or two.

const EARTH_RADIUS_NM = 3440.065;

export const radians = (degrees) => (degrees * Math.PI) / 180;

/** From one [latitude, longitude] to another. The bearing is in radians from true north. */
export function rangeAndBearing(from, to) {
  const [fromLat, toLat, apart] = [from[0], to[0], to[1] - from[1]].map(radians);
  const { sin, cos } = Math;
  const east = cos(toLat) * sin(apart);
  const north = cos(fromLat) * sin(toLat) - sin(fromLat) * cos(toLat) * cos(apart);
  const up = sin(fromLat) * sin(toLat) + cos(fromLat) * cos(toLat) * cos(apart);
  return {
    rangeNm: EARTH_RADIUS_NM * Math.atan2(Math.hypot(east, north), up),
    bearing: Math.atan2(east, north),
  };
}
