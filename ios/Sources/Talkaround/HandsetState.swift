/// Where this user's press stands.
public enum Floor: Hashable, Sendable {
  case idle
  case requesting
  /// Waiting, at a position from 1.
  case queued(position: Int)
  case talking
  /// The press was refused. It stays so until the button is up.
  case denied(DenyReason)
  /// The floor was taken away. It stays so until the button is up.
  case revoked(RevokeReason)

  /// A press is under way.
  var isActive: Bool {
    switch self {
    case .requesting, .queued, .talking: true
    case .idle, .denied, .revoked: false
    }
  }
}

/// A way to reach other phones.
public enum LinkKind: Hashable, CaseIterable, Sendable {
  /// The Wi-Fi or wired network that the phone is on.
  case lan
  /// Bluetooth LE.
  case ble
  /// Joins the Wi-Fi Direct group of the crew's Android phones, and then speaks as `lan` does.
  case wifiDirect
  /// Wi-Fi straight between Apple devices, with no network.
  case peerToPeer
}

/// How one kind of link is doing.
public struct LinkState: Hashable, Sendable {
  /// How many phones it reaches directly.
  public internal(set) var neighbours = 0
  /// What keeps it from working. The link carries on by itself once that is mended.
  public internal(set) var problem: SetupError?
}

/// All that a screen shows of a handset.
public struct HandsetState: Equatable, Sendable {
  public internal(set) var floor = Floor.idle
  /// The latest of the bursts that are playing.
  public var talker: Burst? { bursts.last }
  /// Who waits for the floor, in order.
  public internal(set) var queue: [String] = []
  /// Who hears this user's burst.
  public internal(set) var heardBy: [String] = []
  /// Who is reachable.
  public internal(set) var members: [MemberPresence] = []
  /// The others who have an emergency.
  public internal(set) var alerts: [String] = []
  /// This user has one, from `Handset.alert` until `Handset.cancelAlert`.
  public internal(set) var hasEmergency = false
  public internal(set) var links: [LinkKind: LinkState] = [:]
  /// This user has the floor, but the microphone gives nothing.
  public internal(set) var microphoneFault: MicrophoneFault?
  /// What is wrong with the audio.
  public var problem: SetupError? { audioProblem ?? channelProblem ?? refusal }
  public internal(set) var isClosed = false

  /// Why every press fails.
  var refusal: SetupError?
  var audioProblem: SetupError?
  var channelProblem: SetupError?
  var needsMicrophone = false
  var needsSpeaker = false
  /// The buttons that are down.
  var buttons: [Int: CallType] = [:]
  private var bursts: [Burst] = []
  /// A quick second press is made while the first still sends its last word, so their events overlap.
  private var unfinishedPresses = 0
  private var newestPressIsHeld = false

  /// The state of a handset that has just started.
  public init() {}

  /// A button is down, and its press has not been refused or cut off.
  var isPressed: Bool { newestPressIsHeld && unfinishedPresses > 0 }

  mutating func pressed(_ button: Int, as callType: CallType) {
    buttons[button] = callType
    guard !isPressed else { return }
    unfinishedPresses += 1
    newestPressIsHeld = true
    floor = .requesting
    heardBy = []
    microphoneFault = nil
  }

  mutating func allButtonsCameUp() {
    newestPressIsHeld = false
    if !floor.isActive { floor = .idle }
  }

  mutating func apply(_ event: Event, in group: String) {
    switch event {
    case .granted(group) where unfinishedPresses <= 1: floor = .talking
    case .queued(group, let position) where unfinishedPresses <= 1: floor = .queued(position: Int(position))
    case .denied(group, let reason): pressEnded(as: .denied(reason))
    case .revoked(group, let reason, _): pressEnded(as: .revoked(reason))
    case .released(group), .withdrawn(group): pressEnded(as: .idle)
    case .queueChanged(group, let users): queue = users
    case .heardBy(group, let users): heardBy = users
    case .nobodyHears(group): heardBy = []
    case .microphoneFailed(group, let fault): microphoneFault = fault
    case .talker(let burst): bursts.append(burst)
    case .talkerUpgraded(let burst), .talkerMuteChanged(let burst):
      bursts = bursts.map { $0.id == burst.id ? burst : $0 }
    case .talkerEnded(let burst, _): bursts.removeAll { $0.id == burst.id }
    case .alert(group, let user, _) where !alerts.contains(user): alerts.append(user)
    case .alertCancelled(group, let user): alerts.removeAll { $0 == user }
    case .presence(group, let reachable): members = reachable
    case .audioNeeded(let microphone, let speaker): (needsMicrophone, needsSpeaker) = (microphone, speaker)
    default: break
    }
  }

  private mutating func pressEnded(as outcome: Floor) {
    unfinishedPresses = max(unfinishedPresses - 1, 0)
    guard unfinishedPresses == 0 else { return }
    floor = buttons.isEmpty ? .idle : outcome
    heardBy = []
    microphoneFault = nil
  }
}
