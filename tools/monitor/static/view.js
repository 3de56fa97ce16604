// The picture as seen from one aircraft or place, with the pilot's settings applied.

import { radians, rangeAndBearing } from "./geo.js";
import { setting } from "./settings.js";

const MARGIN_PX = 34;
const SMALL_PX = 450;
const BANDS_FT = { normal: [-2700, 2700], above: [-2700, 9900], below: [-9900, 2700] }; // §8.3.5.8

export const directionDeg = (target) =>
  target.directional ? (target.track_deg ?? target.heading_deg) : null;

export class View {
  constructor(picture, width, height) {
    const all = [picture.own, ...picture.targets].filter(Boolean);
    const chosen = all.find(({ id }) => id === setting("own"));
    this.own = chosen ?? picture.own;
    this.isBorrowed = this.own !== picture.own;
    this.service = chosen?.service ?? picture.service;
    this.centre = this.own ? [this.own.lat, this.own.lon] : picture.centre;
    this.ownFt = this.own?.on_ground ? null : (this.own?.altitude_ft ?? null);

    const ownDeg = this.own ? directionDeg(this.own) : null;
    this.hasTrack = ownDeg !== null;
    this.isTrackUp = setting("up") === "track" && this.hasTrack;
    this.upDeg = this.isTrackUp ? ownDeg : 0;
    const placeNm = Math.min(width, height) < SMALL_PX ? 20 : 30;
    this.rangeNm = Number(setting("range")) || (this.own ? (this.own.on_ground ? 1 : 10) : placeNm);
    this.band = this.ownFt === null ? "all" : setting("band");
    this.isActual = this.ownFt === null || setting("altitude") === "actual";

    [this.width, this.height] = [width, height];
    this.radius = Math.max(Math.min(width, height) / 2 - MARGIN_PX, 40);
    this.pxPerNm = this.radius / this.rangeNm;
    this.reachNm = Math.hypot(width, height) / 2 / this.pxPerNm;

    this.targets = all
      .filter((target) => target !== this.own)
      .map((target) => this.#relate(target))
      .sort((one, other) => one.rangeNm - other.rangeNm);
    this.selected = this.targets.find(({ id }) => id === setting("selected"));
    this.shown = setting("mode") === "weather" ? [] : this.targets.filter((t) => this.#shows(t));
  }

  /** From the middle of the display, to a point at a range and a true bearing in radians. */
  offset(rangeNm, bearing) {
    const [reach, angle] = [rangeNm * this.pxPerNm, bearing - radians(this.upDeg)];
    return [reach * Math.sin(angle), -reach * Math.cos(angle)];
  }

  project(position) {
    const { rangeNm, bearing } = rangeAndBearing(this.centre, position);
    return this.offset(rangeNm, bearing);
  }

  trace(positions, isClosed) {
    const points = positions.map((each) => this.project(each).map((px) => px.toFixed(1)));
    return `M${points.join("L")}${isClosed ? "z" : ""}`;
  }

  #relate(target) {
    const { rangeNm, bearing } = rangeAndBearing(this.centre, [target.lat, target.lon]);
    const [x, y] = this.offset(rangeNm, bearing);
    const isKnown = this.ownFt !== null && target.altitude_ft !== null && !target.on_ground;
    const speeds = [this.own ? speedAlong(this.own, bearing) : 0, speedAlong(target, bearing)];
    return {
      ...target,
      rangeNm,
      bearing,
      x,
      y,
      aboveFt: isKnown ? target.altitude_ft - this.ownFt : null,
      closureKt: speeds.includes(null) ? null : speeds[0] - speeds[1],
    };
  }

  #shows(target) {
    const [low, high] = BANDS_FT[this.band] ?? [-Infinity, Infinity];
    const isInBand = target.aboveFt === null || (target.aboveFt >= low && target.aboveFt <= high);
    const isInView = Math.abs(target.x) < this.width / 2 && Math.abs(target.y) < this.height / 2;
    return isInView && (isInBand || target === this.selected);
  }
}

function speedAlong({ ground_speed_kt: speedKt, track_deg: trackDeg }, bearing) {
  if (speedKt === 0) return 0;
  if (speedKt === null || trackDeg === null) return null;
  return speedKt * Math.cos(radians(trackDeg) - bearing);
}
