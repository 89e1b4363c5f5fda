package org.talkaround.android

import org.talkaround.Burst
import org.talkaround.DenyReason
import org.talkaround.Event
import org.talkaround.MemberPresence
import org.talkaround.MicrophoneFault
import org.talkaround.RevokeReason

/** All that a handset's screen shows. */
@ConsistentCopyVisibility
data class HandsetState internal constructor(
    /** How this user's press stands. */
    val floor: Floor = Floor.Idle,
    /** Who waits for the floor, in order. */
    val queue: List<String> = emptyList(),
    /** Who hears this user's burst. */
    val heardBy: List<String> = emptyList(),
    /** The others who are reachable. */
    val members: List<MemberPresence> = emptyList(),
    /** The others who have an emergency. */
    val alerts: List<String> = emptyList(),
    /** This user has one, from [Handset.alert] until [Handset.cancelAlert]. */
    val hasEmergency: Boolean = false,
    /** The links that the handset was started with. */
    val links: Map<LinkKind, LinkState> = emptyMap(),
    /** Where sound is played, while there is any. */
    val route: AudioRoute? = null,
    /** What was wrong with the microphone in the latest press. */
    val microphoneFault: MicrophoneFault? = null,
    /** What keeps the sound or the service from working. Each link has its own. */
    val problem: SetupException? = null,
    val isClosed: Boolean = false,
    internal val bursts: List<Burst> = emptyList(),
    internal val preferredRoute: AudioRoute? = null,
) {
    /** Who is heard now, in any of the radio's groups; of two, the later. */
    val talker: Burst? get() = bursts.lastOrNull()

    internal fun after(
        event: Event,
        group: String,
    ): HandsetState =
        when (event) {
            is Event.Talker -> copy(bursts = bursts + event.burst)
            is Event.TalkerUpgraded -> copy(bursts = bursts.map { if (it.id == event.burst.id) event.burst else it })
            is Event.TalkerMuteChanged -> copy(bursts = bursts.map { if (it.id == event.burst.id) event.burst else it })
            is Event.TalkerEnded -> copy(bursts = bursts.filter { it.id != event.burst.id })
            is Event.Granted if event.group == group -> copy(heardBy = emptyList())
            is Event.HeardBy if event.group == group -> copy(heardBy = event.users)
            is Event.NobodyHears if event.group == group -> copy(heardBy = emptyList())
            is Event.Released if event.group == group -> copy(heardBy = emptyList())
            is Event.Revoked if event.group == group -> copy(heardBy = emptyList())
            is Event.MicrophoneFailed -> copy(microphoneFault = event.fault)
            is Event.QueueChanged if event.group == group -> copy(queue = event.users)
            is Event.Presence if event.group == group -> copy(members = event.members)
            is Event.Alert if event.group == group -> copy(alerts = (alerts + event.user).distinct())
            is Event.AlertCancelled if event.group == group -> copy(alerts = alerts - event.user)
            else -> this
        }
}

/** How this user's press stands. [Denied] and [Revoked] stay until the button comes up. */
sealed interface Floor {
    data object Idle : Floor

    data object Requesting : Floor

    /** [position] counts from 1. */
    data class Queued(
        val position: Int,
    ) : Floor

    data object Talking : Floor

    data class Denied(
        val reason: DenyReason,
    ) : Floor

    data class Revoked(
        val reason: RevokeReason,
    ) : Floor
}

/** A way for phones to reach each other. */
enum class LinkKind { LAN, BLE, WIFI_DIRECT }

/** A link with a [problem] keeps trying, and comes back by itself once that is mended. */
@ConsistentCopyVisibility
data class LinkState internal constructor(
    /** How many phones it reaches directly. */
    val neighbours: Int = 0,
    val problem: SetupException? = null,
)

/** Where sound goes, in the order that the handset prefers them. */
enum class AudioRoute { BLUETOOTH, WIRED, SPEAKER, EARPIECE }
