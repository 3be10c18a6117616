using System.Security.Cryptography;
using Threaded.Commands.Connections;

namespace Threaded.Commands.Security;

/// <summary><c>requirepass</c>, AUTH and protected mode.</summary>
[CommandGroup("connection", AclCategories.Connection)]
internal sealed class Authentication(SecuritySettings settings) : IConnectionPolicy, ICommandGate
{
    private const string ProtectedModeError =
        "DENIED Redis is running in protected mode because protected mode is enabled and no password is set for the default user. "
        + "In this mode connections are only accepted from the loopback interface. To accept others, set a password with 'requirepass', "
        + "or, only if the network is trusted, turn the check off with 'protected-mode no' in the config file, on the command line, "
        + "or with CONFIG SET from the loopback interface.";

    public GateStage Stage => GateStage.Authentication;

    private bool HasPassword => settings.Password.Value.Length > 0;

    public string? Admit(Client client)
    {
        SetSignedIn(client, !HasPassword);
        return settings.ProtectedMode.Value && !HasPassword && client.Session is { IsLocal: false } ? ProtectedModeError : null;
    }

    public Verdict Check(ref Call call)
    {
        call.Client.MustAuthenticate = HasPassword;
        if (!HasPassword || call.Command.Has(CommandFlags.NoAuth)) return Verdict.Pass;
        call.Reply.Error("NOAUTH Authentication required."u8);
        return Verdict.Reject;
    }

    [Command("AUTH", Arity = -2, Flags = ConnectionCommands.Always, Since = "1.0.0", Syntax = "[username] password", Summary = "Signs the connection in.")]
    public void Auth(ref Call call)
    {
        if (call.Args.Count > 3)
        {
            call.Reply.Error(Errors.Syntax);
        }
        else if (call.Args.Count == 2 && !HasPassword)
        {
            call.Reply.Error("ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?"u8);
        }
        else if (TrySignIn(ref call, call.Args.Count == 3 ? call.Args[1] : "default"u8, call.Args[call.Args.Count - 1]))
        {
            call.Reply.Ok();
        }
    }

    public bool TrySignIn(ref Call call, scoped ReadOnlySpan<byte> user, scoped ReadOnlySpan<byte> password)
    {
        // Comparing digests takes the same time whatever the lengths are.
        bool matches = !HasPassword || CryptographicOperations.FixedTimeEquals(SHA256.HashData(password), SHA256.HashData(ByteText.Encode(settings.Password.Value)));
        if (!matches || !user.SequenceEqual("default"u8)) return call.Fail("WRONGPASS invalid username-password pair or user is disabled."u8);
        SetSignedIn(call.Client, true);
        return true;
    }

    /// <summary>For RESET.</summary>
    public void SignOut(Client client) => SetSignedIn(client, !HasPassword);

    private void SetSignedIn(Client client, bool signedIn)
    {
        client.MustAuthenticate = !signedIn;
        client.Gates.Set(this, present: !signedIn);
    }
}
