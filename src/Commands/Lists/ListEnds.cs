using Threaded.Storage.Lists;

namespace Threaded.Commands.Lists;

/// <summary>The words and events that go with each end of a list.</summary>
internal static class ListEnds
{
    private static readonly KeyEvent HeadPushed = new(EventClass.List, "lpush"), TailPushed = new(EventClass.List, "rpush");
    private static readonly KeyEvent HeadPopped = new(EventClass.List, "lpop"), TailPopped = new(EventClass.List, "rpop");

    public static KeyEvent Pushed(this ListEnd end) => end == ListEnd.Head ? HeadPushed : TailPushed;

    public static KeyEvent Popped(this ListEnd end) => end == ListEnd.Head ? HeadPopped : TailPopped;

    public static ReadOnlySpan<byte> PopCommand(this ListEnd end) => end == ListEnd.Head ? "LPOP"u8 : "RPOP"u8;

    /// <summary>Reads LEFT or RIGHT.</summary>
    public static bool TryListEnd(this ref Call call, int index, out ListEnd end)
    {
        end = call.Args[index].Is("LEFT"u8) ? ListEnd.Head : ListEnd.Tail;
        return end == ListEnd.Head || call.Args[index].Is("RIGHT"u8) || call.Fail(Errors.Syntax);
    }
}
