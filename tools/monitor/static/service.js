// What the display says of TIS-B and ADS-R service, for an aircraft or for a fixed place.

import { counted, duration } from "./format.js";

const TIMEOUT_S = 40;
const MEMORY_S = 600;
const INCOMPLETE = "Traffic Incomplete";
const FOR_AIRCRAFT = {
  in_service: { text: "TIS-B and ADS-R are in service here.", tone: "good" },
  tcas: { text: "This aircraft has TCAS, so service status does not apply.", tone: "good" },
  out_of_service: caution("The ground reports no TIS-B or ADS-R service here.", INCOMPLETE),
  timed_out: caution(`No service status has come for ${TIMEOUT_S} s.`, INCOMPLETE),
  unheard: caution("No service status has come.", INCOMPLETE),
};

function caution(text, annunciation) {
  return { text, tone: "caution", annunciation };
}

/** `text` and its `tone` are for the traffic panel. There may also be an `annunciation`. */
export function serviceOf(picture, view) {
  const { own_address: ownAddress, airport } = picture.viewpoint;
  const isPlace = !view?.own && ownAddress === null && !airport;
  return isPlace ? atPlace(picture) : FOR_AIRCRAFT[view?.service ?? picture.service];
}

/** A station serves aircraft and not places, so a place goes by what the aircraft are told. */
function atPlace({ targets, silent_s: { service_status: silentS } }) {
  const having = (...states) => targets.filter(({ service }) => states.includes(service)).length;
  const [served, dropped] = [having("in_service"), having("out_of_service", "timed_out")];
  const scope = "Only the traffic near them is relayed.";
  if (served) {
    return { text: `TIS-B and ADS-R are serving ${served} aircraft. ${scope}`, tone: "good" };
  }
  if (dropped) {
    const lost = `Service has ended for ${counted(dropped, "target")}, and none is in service.`;
    return caution(lost, INCOMPLETE);
  }
  if (silentS < TIMEOUT_S) {
    return { text: `Service status is being sent to other aircraft. ${scope}`, tone: "" };
  }
  if (silentS < MEMORY_S) {
    const why = "Service status has stopped: the last client has left, or the service is down.";
    return caution(why, `No service status for ${duration(Math.round(silentS))}`);
  }
  const rule = "A station relays traffic only near the aircraft that it serves.";
  return { text: `No aircraft is known to be in TIS-B or ADS-R service. ${rule}`, tone: "" };
}
