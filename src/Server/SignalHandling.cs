using System.Runtime.InteropServices;

namespace Threaded.Server;

internal sealed class SignalSettings : ISettingGroup
{
    public Setting<ShutdownOptions> OnTerminate { get; } = Options("shutdown-on-sigterm", "SIGTERM");

    public Setting<ShutdownOptions> OnInterrupt { get; } = Options("shutdown-on-sigint", "SIGINT");

    private static Setting<ShutdownOptions> Options(string name, string signal) => new(
        name, ShutdownOptions.Default, $"The SHUTDOWN options that {signal} stands for: `default`, or any of `save`, `nosave`, `now` and `force`.",
        (words, _) => Parse(words), options => options.ToString().Replace(",", "").ToLowerInvariant(), SettingTraits.ManyWords);

    private static ShutdownOptions Parse(IReadOnlyList<string> words)
    {
        ShutdownOptions options = ShutdownOptions.Default;
        foreach (string word in words.DefaultIfEmpty(""))
        {
            options |= word.All(char.IsAsciiLetter) && Enum.TryParse(word, ignoreCase: true, out ShutdownOptions option)
                ? option
                : throw new SettingException("argument(s) must be one of the following: default, save, nosave, now, force");
        }
        return options.HasFlag(ShutdownOptions.Save | ShutdownOptions.NoSave)
            ? throw new SettingException("shutdown options SAVE and NOSAVE can't be used simultaneously")
            : options;
    }
}

/// <summary>Turns SIGTERM and SIGINT into a clean shutdown.</summary>
internal sealed class SignalHandling(ServerContext server, SignalSettings settings, Shutdown shutdown)
{
    public void Handle(PosixSignalContext signal)
    {
        signal.Cancel = true;
        bool isInterrupt = signal.Signal == PosixSignal.SIGINT;
        server.Log.Warning($"Received {(isInterrupt ? "SIGINT" : "SIGTERM")} scheduling shutdown...");
        // A second Ctrl-C ends the wait for replicas.
        ShutdownOptions haste = isInterrupt && shutdown.IsWaiting ? ShutdownOptions.Now : ShutdownOptions.Default;
        shutdown.Request((isInterrupt ? settings.OnInterrupt : settings.OnTerminate).Value | haste);
    }
}
