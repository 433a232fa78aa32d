// What the page and the program say to each other. session.go, view.go, alarms.go and notices.go have the same types.

interface Command {
  do: string;
  target?: string;
  users?: string[];
  criteria?: string;
  latitude?: number;
  longitude?: number;
  accuracy_m?: number;
  all?: boolean;
  rejoin?: boolean;
  stop?: boolean;
}

interface Member { id: string; name: string; words: string; removable: boolean }

interface Outcome { id: number; refusal?: string; warning?: string; members?: Member[] }

interface Call {
  target: string;
  kind: string;
  title: string;
  urgency: string;
  floor: "free" | "taken" | "waiting" | "talking";
  words: string;
  seconds_left: number;
  ringing: boolean;
  duplex: boolean;
  ours: boolean;
}

interface Alarm { id: string; title: string; where: string; of?: string; at?: string; grave: boolean; silenced: boolean; answer: Command[] }

interface View {
  user: string;
  front: Call;
  calls: Call[];
  groups: { id: string; name: string; words: string; selected: boolean }[];
  neighbours: { id: string; name: string; link: string; dial: string }[];
  alarms: Alarm[];
  reminders: Alarm[];
  aside: { words: string; answer: Command[] } | null;
  may_rejoin: boolean;
  faults: string[];
  position: string;
  server: string;
  help: Command[];
  helped: boolean;
  own_help: { words: string; heard: boolean } | null;
}

interface Notice { words: string; of_press: boolean; ends_press: boolean }

interface News {
  beat?: number;
  unheard?: boolean;
  view?: View;
  outcome?: Outcome;
  notice?: Notice;
  heard?: { serial: number; who: string };
  farewell?: string;
}

/** One connection to the radio. A string is JSON, and anything else is sound. */
interface Wire {
  send(message: string | Int16Array<ArrayBuffer>): void;
  /** The octets that have not left yet. */
  unsent(): number;
  close(): void;
}

interface WireListener {
  message(message: string | ArrayBuffer): void;
  /** why is the radio's reason for a refusal, or "". */
  closed(why: string): void;
}

// The page is checked against the browsers of 2021. These came later, so it must ask whether they are there.
interface WakeLockSentinel { released: boolean }

interface Navigator {
  wakeLock?: { request(type: "screen"): Promise<WakeLockSentinel> };
  userActivation?: { isActive: boolean; hasBeenActive: boolean };
}
