using static Threaded.Configuration.SettingTraits;

namespace Threaded.Commands.Security;

/// <summary>Who may use something dangerous.</summary>
internal enum Allowance
{
    No,
    Yes,

    /// <summary>Clients on loopback or the Unix socket.</summary>
    Local,
}

internal sealed class SecuritySettings : ISettingGroup
{
    public Setting<string> Password { get; } = Declare.Text("requirepass", "", "The default user's password. Empty means none.", Sensitive);

    public Setting<bool> ProtectedMode { get; } = Declare.YesNo("protected-mode", true, "While there is no password, accept only local clients.");

    public Setting<Allowance> DebugCommand { get; } = Declare.Choice("enable-debug-command", Allowance.No, "Who may use DEBUG: `no`, `yes` or `local`.", Immutable);

    public Setting<Allowance> ProtectedConfigs { get; } = Declare.Choice(
        "enable-protected-configs", Allowance.No, "Who may use CONFIG SET on settings that choose files to write: `no`, `yes` or `local`.", Immutable);

    public static bool Allows(Setting<Allowance> setting, Client client) =>
        setting.Value == Allowance.Yes || (setting.Value == Allowance.Local && client.Session is { IsLocal: true });
}
