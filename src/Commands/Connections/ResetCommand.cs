using Threaded.Commands.Security;

namespace Threaded.Commands.Connections;

[CommandGroup("connection", AclCategories.Connection)]
internal sealed class ResetCommand(Authentication authentication)
{
    [Command("RESET", Arity = 1, Flags = ConnectionCommands.Always, Since = "6.2.0", Router = nameof(Route), Summary = "Puts the connection back as it was when new.")]
    public void Reset(ref Call call)
    {
        Client client = call.Client;
        if (client.Role != ClientRole.Normal)
        {
            call.Reply.Error("ERR can only reset normal client connections"u8);
            return;
        }
        client.Attachments.OnReset(call.Keyspace);
        // What was sent to it as a subscriber or a monitor must not follow the reply.
        client.Pushes.MoveTo(call.Reply.Output);
        client.Name = null;
        client.DatabaseIndex = 0;
        client.NoTouch = client.NoEvict = false;
        client.ReplyMode = ReplyMode.On;
        client.Reply.IsResp3 = false;
        authentication.SignOut(client);
        call.Reply.Simple("RESET"u8);
    }

    private static void Route(ref Call call, ref ShardSet shards)
    {
        if (!call.Client.Attachments.IsEmpty) shards = call.Server.Actors.All;
    }
}
