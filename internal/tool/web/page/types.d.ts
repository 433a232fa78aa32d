// What the page and the program say to each other. session.go, view.go, alarms.go and notices.go have the same types.

interface Command {
  do: string;
  target?: string;
  users?: string[];
  criteria?: string;
  latitude?: number;
  longitude?: number;
}

interface Result {
  outcome: string;
  warning?: string;
  not_allowed?: string[];
  participants?: { id: string; state: string; reason?: string }[];
}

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
}

interface Alarm { key: string; title: string; where: string; answer: Command[] }

interface View {
  user: string;
  front: Call;
  calls: Call[];
  groups: { id: string; name: string; words: string; selected: boolean }[];
  neighbours: { id: string; name: string; link: string }[];
  alarms: Alarm[];
  faults: string[];
  position: string;
  server: string;
  help: Command[];
  helped: boolean;
}

interface News {
  view?: View;
  outcome?: { id: number; result?: Result; refusal?: string };
  notice?: { words: string; lasts: boolean; ends_press: boolean };
  heard?: { who: string; ms: number };
  farewell?: string;
}
