// Names, numbers and times as the page writes them.

export const LINKS = { uat: "UAT", 1090: "1090" };
export const SERVICES = {
  tisb: "TIS-B",
  adsr: "ADS-R",
  fisb: "FIS-B",
  adsb: "ADS-B",
  service_status: "Status",
};

const ACRONYMS = { ...SERVICES, uat: "UAT", gnss: "GNSS", asterix: "ASTERIX" };
const UNPRINTABLE = /[\p{C}\p{Zl}\p{Zp}]/gu;

/** Control characters, and those that reverse or hide text, written as `skymast` writes them. */
export function printable(text) {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.codePointAt(0);
    const [prefix, digits] = code < 0x100 ? ["x", 2] : code < 0x10000 ? ["u", 4] : ["U", 8];
    return `\\${prefix}${code.toString(16).padStart(digits, "0")}`;
  });
}

export const number = (value) => Math.round(value).toLocaleString("en");

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const percent = (share) =>
  `${share > 0 && share < 0.0995 ? (100 * share).toFixed(1) : number(100 * share)}%`;

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const sentence = (text) => capital(text) + (text.endsWith(".") ? "" : ".");

/** `receiver_uat` is "Receiver UAT". */
export const title = (name) =>
  capital(name.split("_").map((word) => ACRONYMS[word] ?? word).join(" "));

export const utcDate = (posixS) => new Date(1000 * posixS).toISOString().slice(0, 10);

export const utcTime = (posixS) => new Date(1000 * posixS).toISOString().slice(11, 19);

export function duration(seconds) {
  if (seconds < 120) return `${+seconds.toFixed(1)} s`;
  if (seconds < 7200) return `${number(seconds / 60)} min`;
  return `${number(seconds / 3600)} h`;
}

export const size = (bytes) => (bytes < 10000 ? `${number(bytes)} B` : `${number(bytes / 1000)} kB`);
