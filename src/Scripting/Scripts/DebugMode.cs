namespace Threaded.Scripting.Scripts;

/// <summary>
/// A client that has asked for the Lua debugger, which does not exist. It is the script that must be refused, not the request:
/// redis-cli --ldb ignores the reply to SCRIPT DEBUG, and sends a script whose writes its user expects to be thrown away.
/// </summary>
internal sealed class DebugMode : ClientAttachment
{
    private bool _isOn;

    public static bool IsOn(Client client) => client.Attachments.Find<DebugMode>() is { _isOn: true };

    public static void Set(Client client, bool isOn) => (client.Attachments.Find<DebugMode>() ?? client.Attachments.Add(new DebugMode()))._isOn = isOn;

    /// <summary>Answers as a debugger reports errors: with a list of lines to print.</summary>
    public static void RefuseScript(RespWriter reply)
    {
        reply.Array(1);
        reply.Simple("<error> Threaded has no Lua debugger, so the script was not run."u8);
    }

    public override void OnReset(Keyspace keyspace) => _isOn = false;
}
